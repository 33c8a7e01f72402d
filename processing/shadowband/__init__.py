"""Shadowband sweeps: finding them, and separating the direct beam from the diffuse sky."""
