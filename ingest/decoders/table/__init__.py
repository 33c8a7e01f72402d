"""Plain tables and JSON messages, which belong to no one instrument."""
