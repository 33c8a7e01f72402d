"""The work of `tauwatch check`."""
