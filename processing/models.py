"""The instruments that a config can name."""

from collections.abc import Mapping

from processing.instrument import Band, Channel, Instrument

# AERONET's aerosol wavelengths and its water vapour band.
DEFAULT_CHANNELS: Mapping[int, Channel] = {
    nm: Channel(float(nm)) for nm in (340, 380, 440, 500, 675, 870, 940)
}

# Centroid wavelengths and widths: Witthuhn 2017, Table 1.
GUVIS_3511 = Instrument(
    channels={
        305: Channel(297.4, 17.0),
        340: Channel(340.4, 8.7),
        380: Channel(380.6, 9.1),
        412: Channel(412.0, 10.5),
        443: Channel(442.6, 8.5),
        510: Channel(508.4, 9.5),
        610: Channel(610.8, 11.3),
        625: Channel(625.5, 9.8),
        665: Channel(665.5, 9.8),
        694: Channel(693.6, 9.2),
        750: Channel(748.2, 10.0),
        765: Channel(764.8, 10.3),
        875: Channel(877.3, 11.7),
        940: Channel(942.2, 11.9),
        1020: Channel(1019.5, 10.0),
        1245: Channel(1249.1, 16.8),
        1550: Channel(1549.5, 13.4),
        1640: Channel(1645.4, 28.4),
    },
    band=Band(half_width_deg=6.75, diffuser_half_width_deg=5.75),
)

# Water vapour: b is Witthuhn's (2017, Eq. 14); a then gives this band's transmittance in ASTM G173.
EKO_MS711 = Instrument(
    channels=DEFAULT_CHANNELS, field_of_view_deg=5.0, water_coefficients=(0.594, 0.6712), local_clock=True
)

# One in Santiago lost a tenth in the ten weeks after its transfer (data of Garrido et al. 2021).
LED_AGEING_U95_PER_YEAR = 0.5

# Morales 2022. The converter's full scale is 5.01 V; the noise is mostly that of the servos' pointing.
LED_ARDUINO = Instrument(
    channels={520: Channel(520.0)},
    field_of_view_deg=3.0,
    noise_u95=0.02,
    saturation=5.0,
    ageing_u95_per_year=LED_AGEING_U95_PER_YEAR,
)

# A 12-bit converter with a few counts of dark signal.
# Readings that differ by over a tenth were not all taken on the sun.
LED_MULTICHANNEL = Instrument(
    noise_u95=0.02,
    widest_spread=0.1,
    dark_share=0.01,
    usual_fwhm_nm=30.0,
    saturation=4095.0,
    ageing_u95_per_year=LED_AGEING_U95_PER_YEAR,
    files_have_position=True,
)

# Its 2.5° field of view is within WMO's limit, and its own AOT leaves the aureole in. So do we, by default.
MICROTOPS_II = Instrument(
    channels={340: Channel(340.0, 2.0), 380: Channel(380.0, 4.0)}, files_have_position=True
)
MFRSR = Instrument(noise_u95=0.012, files_have_position=True)  # its files state the passbands

# A plug-in's model joins these when it is registered.
MODELS: dict[str, Instrument] = {
    "guvis-3511": GUVIS_3511,
    "eko-ms711": EKO_MS711,
    "led-arduino": LED_ARDUINO,
    "led-multichannel": LED_MULTICHANNEL,
    "mfrsr": MFRSR,
    "microtops-ii": MICROTOPS_II,
    "pyrheliometer": Instrument(files_have_position=True),
    "table": Instrument(files_have_position=True),
}
