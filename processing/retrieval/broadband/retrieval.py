"""From a pyrheliometer's beam to broadband and spectral AOD. Each row is worked out from that row alone."""

from dataclasses import replace

import numpy as np

from processing.arrays import BoolArray, FloatArray, IntArray
from processing.atmosphere.airmass import water_airmass
from processing.atmosphere.ancillary import Input, Sources
from processing.atmosphere.gases import channel_optics
from processing.aureole.modes import has_mie_shares
from processing.aureole.pyrheliometer import aureole_slant
from processing.flags import Flag, unrejected
from processing.instrument import Instrument, Pyrheliometer, Regression
from processing.records import Beams, Observations, Quantity
from processing.retrieval.broadband.clearness import clearness_index
from processing.retrieval.broadband.conversion import REGRESSION_NM, spectral_over_broadband
from processing.retrieval.broadband.gueymard import SOLAR_CONSTANT, gas_slant_depth
from processing.retrieval.file_constants import without_file_constants
from processing.retrieval.margins import MOST_ADDED_U95, RowMargins, withheld_flags
from processing.retrieval.transmittance import Transmittance, transmittance
from processing.retrieval.uncertainty import AUREOLE_U95, Budget, aod_uncertainty
from processing.v0 import DEFAULT_RELATIVE_U95, Calibration

CHANNELS = (500, 550)
WEAKEST_DNI = 20.0  # W/m²; a thermopile's offset is a few of them
USUAL_FIELD_OF_VIEW_DEG = 5.0
GAS_MODEL_U95 = 0.03  # an assumption: the share of the gases' depth by which Gueymard's fits may be off
CONVERSION_U95 = 0.08  # an assumption: the fit of turbidity, and real spectra's departure from a power law
ANGSTROM_RANGE = (-0.5, 3.0)
COLUMN_ANGSTROM_U95 = 0.6  # an assumption, wide enough for a reanalysis
_NORMAL_95 = 1.96


def retrieve_broadband(
    beams: Beams,
    instrument: Instrument,
    calibration: Calibration | None,
    sources: Sources,
    against: RowMargins,
) -> tuple[Observations, Budget]:
    """AOD at `CHANNELS`, with the broadband quantities as extra columns, and its uncertainty's parts."""
    settings, airmass = instrument.pyrheliometer, water_airmass(beams.sza_deg)
    pressure, ozone, no2 = sources.pressure_hpa(), sources.ozone_du(), sources.no2_du()
    water, angstrom = sources.pwv_cm(from_humidity=True), _angstrom(beams, settings)
    passed = _transmittance(beams, calibration)
    dni = beams.signal[:, 0] * passed.to_irradiance[:, 0]
    flags = beams.flags | passed.flags
    flags |= unrejected(flags) * _beam_flags(dni)
    total = np.where(unrejected(flags), -np.log(passed.value[:, 0]), np.nan)
    gases, gas_variance = _gases(beams.sza_deg, pressure, ozone, no2, water)
    aureole, aureole_variance = _aureole(total - gases, angstrom, instrument, has_mie_shares(beams))
    baod = (total - gases + aureole) / airmass
    added = against.added_u95(beams, total[:, None], airmass[:, None])
    budget, baod_noise = aod_uncertainty(
        beams,
        airmass=airmass[:, None],
        aod=baod[:, None],
        total_slant=total[:, None],
        aureole_u95=np.sqrt((AUREOLE_U95 * aureole) ** 2 + aureole_variance)[:, None],
        v0_u95=np.maximum(passed.v0_u95, against.v0_u95),
        gas_variance=gas_variance[:, None],
        findings_u95=added,
    )
    withheld = added > MOST_ADDED_U95
    flags |= withheld_flags(against, np.isfinite(baod)[:, None], withheld)
    baod, baod_u95 = np.where(withheld[:, 0], np.nan, baod), np.where(withheld, np.nan, budget.total())
    aod, gain, method_u95 = (
        _by_turbidity(baod, airmass, water, angstrom)
        if settings.regression is None
        else _by_regression(baod, settings.regression, angstrom)
    )
    ghi = beams.column(Quantity.GLOBAL)
    clearness = clearness_index(ghi, beams.sza_deg, beams.distance_au, pressure.value, water.value)
    flags |= (baod < -baod_u95[:, 0]) * Flag.NEGATIVE_AOD.value
    flags |= (np.isfinite(baod) & np.isnan(aod[:, 0])) * Flag.WEAK_BEAM.value
    flags |= (np.maximum(clearness, 0) < settings.least_clearness) * Flag.CLEARNESS.value
    ratio = -np.expm1(-aureole)
    circumsolar = {"circumsolar_ratio": ratio, "circumsolar_irradiance": dni * ratio}
    nothing = np.full(aod.shape, np.nan)
    budget = budget.converted(gain, method_u95)
    observations = Observations(
        time=beams.time,
        channels=CHANNELS,
        flags=flags | pressure.flags | ozone.flags | no2.flags | water.flags | angstrom.flags,
        latitude=beams.latitude,
        longitude=beams.longitude,
        sza_deg=beams.sza_deg,
        airmass=airmass,
        aod=aod,
        aod_u95=budget.total(),
        aod_noise=np.where(np.isnan(aod), np.nan, gain * baod_noise),
        dni=nothing,
        ghi=nothing,
        dhi=nothing,
        extra={
            **without_file_constants(beams.extra),
            "baod": baod,
            "baod_u95": baod_u95[:, 0],
            "dni": np.where(np.isfinite(dni), dni * (1 - np.nan_to_num(ratio)), np.nan),
            "angstrom_beta": aod[:, 0] * (CHANNELS[0] / 1000) ** angstrom.value,
            **({"clearness_index": clearness} if Quantity.GLOBAL in beams.extra else {}),
            **(circumsolar if instrument.field_of_view_deg else {}),
            Quantity.ANGSTROM.value: angstrom.value,
            Quantity.WATER.value: sources.reported_water_cm(water),
            Quantity.PRESSURE.value: pressure.value,
            Quantity.OZONE.value: ozone.value,
            Quantity.NO2.value: no2.value,
        },
    )
    return observations, budget


def _transmittance(beams: Beams, calibration: Calibration | None) -> Transmittance:
    """As for a channel free of gas bands, whose share of the sun is the whole."""
    optics = replace(channel_optics(Instrument(), CHANNELS[:1]), solar=np.array([SOLAR_CONSTANT]))
    passed = transmittance(beams, optics, calibration)
    if calibration is None:  # the solar constant is known far better than a thermopile's sensitivity
        return replace(passed, v0_u95=np.full(passed.value.shape, DEFAULT_RELATIVE_U95))
    return passed


def _beam_flags(dni: FloatArray) -> IntArray:
    return np.select([~np.isfinite(dni), dni < WEAKEST_DNI], [Flag.NO_SIGNAL.value, Flag.WEAK_BEAM.value])


def _angstrom(beams: Beams, settings: Pyrheliometer) -> Input:
    own = beams.column(Quantity.ANGSTROM)
    given = (own >= ANGSTROM_RANGE[0]) & (own <= ANGSTROM_RANGE[1])
    flags = ~given * Flag.ASSUMED_ANGSTROM.value | (~given & ~np.isnan(own)) * Flag.IMPLAUSIBLE_INPUT.value
    u95 = np.where(given, min(COLUMN_ANGSTROM_U95, settings.angstrom_u95), settings.angstrom_u95)
    return Input(np.where(given, own, settings.angstrom), u95, flags)


def _gases(zenith_deg: FloatArray, *inputs: Input) -> tuple[FloatArray, FloatArray]:
    """The gases' slant depth and its variance, from each input moved to both ends of its uncertainty."""
    values = [each.value for each in inputs]
    depth = gas_slant_depth(zenith_deg, *values)
    variance = (GAS_MODEL_U95 * depth) ** 2
    for place, each in enumerate(inputs):
        low, high = list(values), list(values)
        low[place], high[place] = np.maximum(each.value - each.u95, 0), each.value + each.u95
        variance += ((gas_slant_depth(zenith_deg, *high) - gas_slant_depth(zenith_deg, *low)) / 2) ** 2
    return depth, variance


def _aureole(
    slant: FloatArray, angstrom: Input, instrument: Instrument, mie: BoolArray
) -> tuple[FloatArray, FloatArray]:
    """The correction, and the variance of what is left uncorrected: all that the coarsest aerosol adds."""
    if (field_deg := instrument.field_of_view_deg) is not None:
        found = aureole_slant(slant, angstrom.value, field_deg, instrument.phase_function, mie)
        return found, np.zeros(len(slant))
    left = aureole_slant(slant, angstrom.value - angstrom.u95, USUAL_FIELD_OF_VIEW_DEG)
    return np.zeros(len(slant)), left**2


def _by_turbidity(
    baod: FloatArray, airmass: FloatArray, water: Input, angstrom: Input
) -> tuple[FloatArray, FloatArray, FloatArray]:
    """By row and channel: the AOD, its change with broadband AOD, and the conversion's own uncertainty."""

    def ratio(exponent: FloatArray) -> FloatArray:
        by_channel = [spectral_over_broadband(baod, airmass, water.value, exponent, nm) for nm in CHANNELS]
        return np.column_stack(by_channel)

    gain = ratio(angstrom.value)
    spread = (ratio(angstrom.value + angstrom.u95) - ratio(angstrom.value - angstrom.u95)) / 2
    return gain * baod[:, None], gain, np.abs(baod[:, None]) * np.hypot(spread, CONVERSION_U95 * gain)


def _by_regression(
    baod: FloatArray, regression: Regression, angstrom: Input
) -> tuple[FloatArray, FloatArray, FloatArray]:
    """As `_by_turbidity`."""
    distance = np.log(np.array(CHANNELS) / REGRESSION_NM)
    shape = np.exp(-angstrom.value[:, None] * distance)
    aod = (regression.slope * baod + regression.intercept)[:, None] * shape
    u95 = np.hypot(_NORMAL_95 * regression.rmse * shape, aod * angstrom.u95[:, None] * distance)
    return aod, regression.slope * shape, u95
