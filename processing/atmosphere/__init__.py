"""The sun, the air and its gases: what the beam meets apart from aerosol, and Ångström's law."""
