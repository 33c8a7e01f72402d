"""Noticing and mending a damaged database and an emptied InfluxDB, and the commands for the same."""
