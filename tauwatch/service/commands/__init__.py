"""The work of the commands that look into a station's data folder."""
