"""V0 from Langley fits, or by transfer from a reference."""
