"""Aerosol optical depth from a pyrheliometer."""
