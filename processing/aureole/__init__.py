"""The scattered light around the sun that a band hides, or a collimator lets in."""
