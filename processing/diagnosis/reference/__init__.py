"""The calibration against a reference photometer. See docs/calibration-methods.md."""
