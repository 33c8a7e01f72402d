"""What the result columns are called in the CF conventions."""

from typing import NamedTuple

AOD = "atmosphere_optical_thickness_due_to_ambient_aerosol_particles"
_ANGSTROM = "angstrom_exponent_of_ambient_aerosol_in_air"
_SPECTRAL, _BROADBAND = "W m-2 nm-1", "W m-2"


class Term(NamedTuple):
    """A variable's description. Not every quantity has a standard name."""

    long_name: str
    units: str
    standard_name: str = ""
    comment: str = ""

    def attributes(self) -> dict[str, str]:
        """Those that are not empty."""
        return {key: text for key, text in self._asdict().items() if text}


_U95 = "Expanded uncertainty with a coverage of 95 %; mostly systematic, so averaging does not reduce it."
_USE = "Use only observations whose quality is clear: one that the screen rejects keeps its value."
_MODES = f"By spectral deconvolution (O'Neill et al. 2003). {_USE}"

BY_CHANNEL = {
    "aod": Term("aerosol optical depth", "1", AOD, _USE),
    "aod_u95": Term("95 % uncertainty of aerosol optical depth", "1", comment=_U95),
    "dni": Term("spectral direct normal irradiance", _SPECTRAL),
    "ghi": Term(
        "spectral global horizontal irradiance",
        _SPECTRAL,
        "surface_downwelling_radiative_flux_per_unit_wavelength_in_air",
    ),
    "dhi": Term("spectral diffuse horizontal irradiance", _SPECTRAL),
}
# Broadband columns whose names the spectral variables have taken
RENAMED = {name: f"{name}_broadband" for name in ("dni", "ghi", "dhi")}
COLUMNS = {
    "latitude": Term("latitude", "degrees_north", "latitude"),
    "longitude": Term("longitude", "degrees_east", "longitude"),
    "sza": Term("apparent solar zenith angle", "degree", "solar_zenith_angle", "With refraction."),
    "airmass": Term("relative optical air mass of the aerosol", "1"),
    "baod": Term("broadband aerosol optical depth", "1", comment=_USE),
    "baod_u95": Term("95 % uncertainty of broadband aerosol optical depth", "1", comment=_U95),
    "dni": Term("direct normal irradiance", _BROADBAND, "surface_direct_along_beam_shortwave_flux_in_air"),
    "ghi": Term("global horizontal irradiance", _BROADBAND, "surface_downwelling_shortwave_flux_in_air"),
    "dhi": Term(
        "diffuse horizontal irradiance", _BROADBAND, "surface_diffuse_downwelling_shortwave_flux_in_air"
    ),
    "angstrom_440_870": Term("Angstrom exponent from 440 to 870 nm", "1", _ANGSTROM),
    "angstrom_380_500": Term("Angstrom exponent from 380 to 500 nm", "1", _ANGSTROM),
    "angstrom_500_870": Term("Angstrom exponent from 500 to 870 nm", "1", _ANGSTROM),
    "angstrom_exponent": Term("Angstrom exponent assumed for a pyrheliometer's spectral AOD", "1"),
    "angstrom_beta": Term("Angstrom turbidity: aerosol optical depth at 1000 nm", "1"),
    "angstrom_curvature": Term("spectral curvature of aerosol optical depth", "1"),
    "fine_aod_500": Term("aerosol optical depth of the fine mode at 500 nm", "1", comment=_MODES),
    "fine_aod_500_u95": Term("95 % uncertainty of the fine mode's optical depth", "1", comment=_U95),
    "coarse_aod_500": Term("aerosol optical depth of the coarse mode at 500 nm", "1", comment=_MODES),
    "coarse_aod_500_u95": Term("95 % uncertainty of the coarse mode's optical depth", "1", comment=_U95),
    "fine_fraction_500": Term("fine mode's share of aerosol optical depth at 500 nm", "1", comment=_MODES),
    "fine_fraction_500_u95": Term("95 % uncertainty of the fine mode's share", "1", comment=_U95),
    "clearness_index": Term("global irradiance over that of a clear sky", "1"),
    "circumsolar_ratio": Term("share of the measured beam that was taken out as aureole", "1"),
    "circumsolar_irradiance": Term("aureole taken out of the beam near 500 nm", _SPECTRAL),
    "pwv_cm": Term(
        "precipitable water",
        "cm",
        "lwe_thickness_of_atmosphere_mass_content_of_water_vapor",
        "Retrieved where the instrument has a water vapour channel, else an input; see flags_note.",
    ),
    "pressure_hpa": Term("air pressure, as used", "hPa", "surface_air_pressure"),
    "ozone_du": Term(
        "ozone column in Dobson units, as used",
        "1e-5 m",
        "equivalent_thickness_at_stp_of_atmosphere_ozone_content",
    ),
    "no2_du": Term("nitrogen dioxide column in Dobson units, as used", "1e-5 m"),
    "temperature_c": Term("air temperature", "degree_Celsius", "air_temperature"),
    "humidity_pct": Term("relative humidity", "percent", "relative_humidity"),
    "heading_deg": Term("heading, clockwise from true north", "degree", "platform_orientation"),
    "roll_deg": Term("roll, port up", "degree", "platform_roll_starboard_down"),
    "pitch_deg": Term("pitch, bow up", "degree", "platform_pitch_fore_up"),
    "max_tilt_deg": Term("greatest tilt during the sweep", "degree"),
    "sun_azimuth_deg": Term("solar azimuth, clockwise from north", "degree", "solar_azimuth_angle"),
    "sun_bearing_deg": Term("solar azimuth, clockwise from the bow; on land, from north", "degree"),
    "wind_angle_deg": Term("direction from which the relative wind comes, clockwise from the bow", "degree"),
    "wind_speed_ms": Term("wind speed relative to the platform", "m s-1"),
    "band_axis_deg": Term("direction of the shadowband's axis, clockwise from the bow", "degree"),
    "fit_residual": Term("scatter about the fitted shadow, over its depth", "1"),
    "sensor_temperature_c": Term("temperature of the sensor", "degree_Celsius"),
}
BROADBAND_CIRCUMSOLAR = Term("aureole taken out of the broadband beam", _BROADBAND)
