"""The cruise report, as one HTML page."""
