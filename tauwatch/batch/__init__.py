"""The work of the commands on files."""
