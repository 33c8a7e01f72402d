"""What the data say against the instrument, its clock and its feeds."""
