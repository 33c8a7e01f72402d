"""netCDF files, and the navigation and weather in them."""
