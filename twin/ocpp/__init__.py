"""The twin's chargers as OCPP clients. It shares no code with the server, so they cannot share a mistake."""
