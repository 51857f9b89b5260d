"""What must outlive the process, in one SQLite file. `keeper` is the way in."""
