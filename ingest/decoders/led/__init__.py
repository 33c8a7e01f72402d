"""LED sun photometers."""
