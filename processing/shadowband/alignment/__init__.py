"""How a shadowband radiometer sits on its platform, found from its own data."""
