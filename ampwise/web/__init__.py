"""HTTP: the page, the API and the metrics. It reads the state, and changes it only through events."""
