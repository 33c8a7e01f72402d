"""Are the feeds sane? Frozen signals and navigation, rival positions, closure, and a foreign V0."""
