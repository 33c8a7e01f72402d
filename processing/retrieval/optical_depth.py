"""From the direct beam to aerosol optical depth. Each row is worked out from that row alone."""

from collections.abc import Iterator, Sequence
from dataclasses import replace

import numpy as np

from processing.arrays import BoolArray, FloatArray, IntArray
from processing.atmosphere.airmass import scattering_airmasses
from processing.atmosphere.ancillary import Sources
from processing.atmosphere.angstrom import REFERENCE_NM, curvature, power_law
from processing.atmosphere.extinction import dry_extinction, water_extinction
from processing.atmosphere.gases import Optics, channel_optics, gives_aod
from processing.atmosphere.sun import MAX_ZENITH_DEG
from processing.aureole.correction import corrected_slant, v0_u95_after_correction, with_common_error
from processing.flags import Flag, unrejected
from processing.instrument import Atmosphere, Instrument
from processing.navigation import Navigation
from processing.records import BROADBAND, Beams, Observations, Quantity, Series
from processing.retrieval.broadband.retrieval import retrieve_broadband
from processing.retrieval.file_constants import (
    has_file_constants,
    split_by_file_constants,
    without_file_constants,
)
from processing.retrieval.fine_and_coarse import fine_and_coarse
from processing.retrieval.margins import MOST_ADDED_U95, Margin, RowMargins, by_row, withheld_flags
from processing.retrieval.transmittance import Transmittance, half_or_more, transmittance
from processing.retrieval.uncertainty import Budget, Part, aod_uncertainty
from processing.retrieval.water import retrieved_water_cm, water_column
from processing.shadowband.obstructions import obstruction_flags
from processing.v0 import Calibration

__all__ = ["gives_aod", "retrieve"]

LOW_SUN_DEG = 70.0
WEAKEST_TRANSMITTANCE = 1 / 1500  # in a dimmer channel, stray light and dark signal take over
NOISIEST_U95 = 0.5
THICKEST_SLANT_AOD = 4.0  # beyond this in every channel, the sun is behind cloud


def retrieve(
    beams: Beams,
    instrument: Instrument,
    calibration: Calibration | None,
    atmosphere: Atmosphere,
    navigation: Navigation,
    borrowed_water: Series | None = None,
    margins: Sequence[Margin] = (),
    *,
    with_budget: bool = False,
) -> Observations:
    """AOD with its uncertainty, irradiances and what derives from them. No row is dropped.

    With `margins`, the rows must be in time order. `with_budget` adds the columns of `Budget.of`.
    """
    beams = replace(beams, flags=beams.flags | obstruction_flags(beams, instrument))

    def of(part: Beams, own: Instrument) -> Observations:
        sources = Sources(part, navigation, atmosphere, borrowed_water)
        against = by_row(margins, part.time, part.channels)
        if part.channels == (BROADBAND,):
            part = replace(part, flags=part.flags | _sun_flags(part))
            seen, budget = retrieve_broadband(part, own, calibration, sources, against)
        else:
            seen, budget = _retrieve(part, own, calibration, sources, against)
        return replace(seen, extra={**seen.extra, **budget.columns(seen.channels)}) if with_budget else seen

    with np.errstate(all="ignore"):  # NaN stands for whatever cannot be computed, and a flag says why
        if BROADBAND in beams.channels and len(beams.channels) > 1:
            return _in_order([(rows, of(part, instrument)) for rows, part in _by_kind(beams)])
        if not (len(beams) and has_file_constants(beams)):
            return of(beams, instrument)
        return _in_order(
            [(rows, of(beams.take(rows), own)) for rows, own in split_by_file_constants(beams, instrument)]
        )


def _by_kind(beams: Beams) -> Iterator[tuple[IntArray, Beams]]:
    """The broadband rows and the spectral ones, where tables of both kinds are read as one instrument's."""
    spectral = np.asarray(~np.isnan(beams.signal[:, 1:]).all(axis=1))
    for chosen, channels in (~spectral, slice(1)), (spectral, slice(1, None)):
        yield np.flatnonzero(chosen), beams.take(chosen).narrowed(channels)


def _in_order(parts: list[tuple[IntArray, Observations]]) -> Observations:
    places, observed = zip(*parts, strict=True)
    return Observations.join(observed).take(np.argsort(np.concatenate(places)))


def _retrieve(
    beams: Beams,
    instrument: Instrument,
    calibration: Calibration | None,
    sources: Sources,
    against: RowMargins,
) -> tuple[Observations, Budget]:
    optics = channel_optics(instrument, beams.channels)
    passed = transmittance(beams, optics, calibration)
    flags = beams.flags | passed.flags | _sun_flags(beams)
    pressure, ozone, no2 = sources.pressure_hpa(), sources.ozone_du(), sources.no2_du()
    dry = dry_extinction(beams, instrument, optics, pressure, ozone, no2)
    strong = (
        (passed.value > WEAKEST_TRANSMITTANCE) & np.isfinite(passed.value) & ~(beams.noise_u95 > NOISIEST_U95)
    )
    total = np.where(strong, -np.log(passed.value), np.nan)
    flags |= _beam_flags(beams, optics, passed, total - dry.depth, unrejected(flags))
    beyond_dry = np.where(unrejected(flags)[:, None], total - dry.depth, np.nan)

    water, reported_cm = water_column(
        retrieved_water_cm(beams, instrument, optics, beyond_dry), sources, optics
    )
    wet = water_extinction(beams, optics, water)
    measured = np.where(optics.gives_aod, beyond_dry - wet.depth, np.nan)
    collimator = bool(instrument.field_of_view_deg)
    slant, aureole_u95 = corrected_slant(beams, optics, measured, against.suspect, collimator=collimator)
    _, airmass = scattering_airmasses(instrument.airmass, beams.sza_deg[:, None], beams.altitude_m[:, None])
    aod, known = slant / airmass, np.isfinite(slant)
    added = with_common_error(beams, against.added_u95(beams, total, airmass))
    budget, noise = aod_uncertainty(
        beams,
        airmass=airmass,
        aod=aod,
        total_slant=total,
        aureole_u95=aureole_u95,
        v0_u95=v0_u95_after_correction(beams, np.maximum(passed.v0_u95, against.v0_u95)),
        gas_variance=dry.variance + wet.variance,
        findings_u95=added,
    )
    negative = aod < -budget.total()
    flags |= half_or_more(negative, known) * Flag.NEGATIVE_AOD.value
    # No true AOD is below zero, so a lone channel that is has shown its own error.
    negative &= unrejected(flags)[:, None]
    flags |= negative.any(axis=1) * Flag.SUSPECT_CHANNEL.value
    budget = Budget({**budget.parts, Part.FINDINGS: added + np.where(negative, -aod, 0)})
    u95, withheld = budget.total(), added > MOST_ADDED_U95
    flags |= withheld_flags(against, known, withheld)
    aod, u95, known = np.where(withheld, np.nan, aod), np.where(withheld, np.nan, u95), known & ~withheld
    circumsolar_ratio = 1 - np.exp(measured - slant)
    dni, ghi, dhi = _irradiances(beams, passed.to_irradiance, circumsolar_ratio)
    trusted = np.where(optics.in_fits & ~against.suspect, aod, np.nan)
    observations = Observations(
        time=beams.time,
        channels=beams.channels,
        flags=flags | pressure.flags | ozone.flags | no2.flags | water.flags,
        latitude=beams.latitude,
        longitude=beams.longitude,
        sza_deg=beams.sza_deg,
        airmass=airmass[:, 0],
        aod=aod,
        aod_u95=u95,
        aod_noise=np.where(known, noise, np.nan),
        dni=dni,
        ghi=ghi,
        dhi=dhi,
        extra={
            **without_file_constants(beams.extra),
            **_spectral_shape(trusted, optics.centre_nm),
            **fine_and_coarse(trusted, u95, budget.common(), optics.centre_nm),
            "circumsolar_ratio": _near_reference(circumsolar_ratio, optics.centre_nm),
            "circumsolar_irradiance": _near_reference(
                beams.signal * circumsolar_ratio * passed.to_irradiance, optics.centre_nm
            ),
            Quantity.WATER.value: reported_cm,
            Quantity.PRESSURE.value: pressure.value,
            Quantity.OZONE.value: ozone.value,
            Quantity.NO2.value: no2.value,
        },
    )
    return observations, budget


def _sun_flags(beams: Beams) -> IntArray:
    night = beams.sza_deg >= 90
    low = (beams.sza_deg > LOW_SUN_DEG) & ~night
    nowhere = np.isnan(beams.sza_deg + beams.latitude + beams.altitude_m) & unrejected(beams.flags)
    grazing = (beams.sza_deg > MAX_ZENITH_DEG) & ~night
    return (
        grazing * Flag.GRAZING_SUN.value
        | night * Flag.NIGHT.value
        | low * Flag.LOW_SUN.value
        | nowhere * Flag.NO_POSITION.value
    )


def _beam_flags(
    beams: Beams, optics: Optics, passed: Transmittance, slant: FloatArray, open_: BoolArray
) -> IntArray:
    """Why a row that nothing has rejected so far gives no AOD."""
    measured = (np.isfinite(beams.signal) & optics.gives_aod).any(axis=1)
    calibrated = (np.isfinite(passed.value) & optics.gives_aod).any(axis=1)
    bright = ((slant < THICKEST_SLANT_AOD) & optics.gives_aod).any(axis=1)
    reasons = [Flag.NO_SIGNAL.value, Flag.NO_CALIBRATION.value, Flag.WEAK_BEAM.value]
    saturated = np.isposinf(beams.signal).any(axis=1) * Flag.SATURATED.value
    return np.asarray(saturated | open_ * np.select([~measured, ~calibrated, ~bright], reasons))


def _irradiances(
    beams: Beams, to_irradiance: FloatArray, circumsolar_ratio: FloatArray
) -> tuple[FloatArray, FloatArray, FloatArray]:
    """Direct normal, global and diffuse, with the aureole moved from the first to the last."""
    level = np.maximum(np.cos(np.radians(beams.sza_deg)), 0)[:, None]
    aureole = np.where(np.isnan(circumsolar_ratio), 0, beams.signal * circumsolar_ratio)
    dni = (beams.signal - aureole) * to_irradiance
    dhi = (beams.diffuse_signal + aureole * level) * to_irradiance
    summed = dni * level + dhi
    ghi = np.where(np.isfinite(summed), summed, beams.global_signal * to_irradiance)
    dni, ghi, dhi = (np.where(np.isfinite(part), part, np.nan) for part in (dni, ghi, dhi))
    return dni, ghi, dhi


def _spectral_shape(aod: FloatArray, centre_nm: FloatArray) -> dict[str, FloatArray]:
    visible = power_law(aod, centre_nm, 440, 870)
    return {
        "angstrom_440_870": visible.exponent,
        "angstrom_380_500": power_law(aod, centre_nm, 380, 500).exponent,
        "angstrom_500_870": power_law(aod, centre_nm, 500, 870).exponent,
        "angstrom_beta": visible.at(1000),
        "angstrom_curvature": curvature(aod, centre_nm, 340, 870),
    }


def _near_reference(values: FloatArray, centre_nm: FloatArray) -> FloatArray:
    """Each row's value at the channel nearest 500 nm that has one."""
    found = np.full(len(values), np.nan)
    for index in np.argsort(-np.abs(centre_nm - REFERENCE_NM), kind="stable"):
        found = np.where(np.isnan(values[:, index]), found, values[:, index])
    return found
