"""The files of pyrheliometer networks."""
