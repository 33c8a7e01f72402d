"""Time stamps that cannot be right: wild ones, and those that two readings share."""
