"""From the direct beam to aerosol optical depth, its uncertainty, and what derives from it."""
