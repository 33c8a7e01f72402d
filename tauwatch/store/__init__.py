"""Every table, query and migration, and the calibration ledger. Other folders call typed functions."""
