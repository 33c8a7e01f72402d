"""Tells a change of the instrument from a change of the sky."""
