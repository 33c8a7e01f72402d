"""A loss in all channels, seen by holding the beam against the diffuse ratio."""
