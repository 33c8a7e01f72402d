"""Sending recorded files to a running service."""
