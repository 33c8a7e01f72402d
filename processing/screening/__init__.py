"""Cloud tests."""
