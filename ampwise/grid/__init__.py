"""`ampwise grid`: case files, the night study, its report, and the live coordinator."""
