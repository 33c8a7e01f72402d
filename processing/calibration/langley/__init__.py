"""Calibration by the sun itself."""
