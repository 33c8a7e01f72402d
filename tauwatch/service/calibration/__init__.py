"""A station's calibration: watching it, changing it, and recomputing what it changes."""
