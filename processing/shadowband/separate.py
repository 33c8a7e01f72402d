"""Turns sweeps into direct, diffuse and global signals.

The channels are combined, weighted by the shadow's contrast over their noise. That signal gives the band's
axis and offset, the widths of band and penumbra, and a remaining clock lag of a few tenths of a second. A
linear fit per channel gives the beam as the shadow's depth. Only full shade and the clear shoulders count, so
the penumbra's shape hardly matters. Global is beam plus diffuse on a level plane.

A rejected sweep's global signal is read at the ends of the band's travel, and corrected for motion only where
there is a shadow and an attitude.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from processing.arrays import SECOND, FloatArray, IntArray
from processing.atmosphere.sun import MAX_ZENITH_DEG, sun_position
from processing.aureole.modes import DUST_COLUMNS, TWICE_COLUMNS
from processing.flags import INVALID, Flag
from processing.instrument import Instrument
from processing.navigation import Navigation
from processing.records import Beams, Evidence, Quantity, Samples
from processing.shadowband.frozen import note_attitude, note_signals
from processing.shadowband.platform import Attitude, attitudes_during, positions, upper_median
from processing.shadowband.results import Sweep, fit_stack
from processing.shadowband.stack import alike, row_by_row, stacked
from processing.shadowband.trace import read_traces

HIGH_SWELL_DEG = 5.0
LEAST_ATTITUDE = 0.75  # share of the samples
ATTITUDE_NEEDED_NS = 3 * SECOND  # on either side of the shadow's centre

_PER_CHANNEL = (
    "signal",
    "noise_u95",
    "bias_u95",
    "global_signal",
    "diffuse_signal",
    "fine_share",
    "coarse_share",
)
_EXTRA = ("heading_deg", "roll_deg", "pitch_deg", "max_tilt_deg", "band_axis_deg", "fit_residual")
_U95_PARTS = (Evidence.LEVEL_U95.value, Evidence.COSINE_U95.value, Evidence.ATTITUDE_U95.value)
_AUREOLE = tuple(name.value for name in (*DUST_COLUMNS, *TWICE_COLUMNS, Evidence.DROOP))


@dataclass(frozen=True)
class Curve:
    """A sweep's channels combined into one signal of at most 1, and the model fitted to it."""

    time: IntArray
    band_deg: FloatArray
    measured: FloatArray
    fitted: FloatArray  # NaN where the sweep was rejected before the fit


def separate_sweeps(
    samples: Samples, sweeps: Sequence[slice], instrument: Instrument, navigation: Navigation
) -> Beams:
    """A row for each sweep. A rejected one has its reason, its global signal and no beam."""
    return _separate(samples, sweeps, instrument, navigation)[0]


def sweep_curve(samples: Samples, sweep: slice, instrument: Instrument, navigation: Navigation) -> Curve:
    """One sweep as measured and as fitted, for plotting."""
    (done,) = _separate(samples, [sweep], instrument, navigation)[1]
    trace = done.trace
    return Curve(trace.time, trace.band_deg, trace.reference, trace.reference - done.residual)


@row_by_row()
def _separate(
    samples: Samples, slices: Sequence[slice], instrument: Instrument, navigation: Navigation
) -> tuple[Beams, list[Sweep]]:
    traces = read_traces(samples, slices, instrument.saturation)
    sweeps = [Sweep(row, rows, trace) for row, (rows, trace) in enumerate(zip(slices, traces, strict=True))]
    beams = _unfitted(samples, sweeps, instrument, navigation)
    if not sweeps:
        return beams, sweeps
    if instrument.band is None:
        raise ValueError("The instrument has no shadowband, but its samples hold sweeps; check its model.")
    sunlit = [sweeps[row] for row in np.flatnonzero(beams.flags & INVALID == 0)]
    for stack in alike(sunlit, lambda sweep: len(sweep.trace.time)):
        time, rows = stacked([sweep.trace.time for sweep in stack]), [sweep.logged for sweep in stack]
        attitudes = attitudes_during(samples, rows, time, instrument.mounting, navigation)
        for sweep, attitude in zip(stack, attitudes, strict=True):
            beams.flags[sweep.row] |= _take_attitude(sweep, attitude)
    navigated = [sweeps[row] for row in np.flatnonzero(beams.flags & INVALID == 0)]
    for stack in alike(navigated, lambda sweep: len(sweep.trace.time)):
        fit_stack(beams, stack, instrument.band, instrument)
    note_signals(beams, sweeps, samples, instrument.saturation)
    if navigation.site is None:
        note_attitude(beams, navigated, samples, navigation)
        beams.flags[beams.extra["max_tilt_deg"] > HIGH_SWELL_DEG] |= Flag.HIGH_SWELL
    return beams, sweeps


def _unfitted(samples: Samples, sweeps: list[Sweep], instrument: Instrument, navigation: Navigation) -> Beams:
    """The rows with all that needs no attitude. The later steps fill them in."""
    slices, traces = [sweep.logged for sweep in sweeps], [sweep.trace for sweep in sweeps]
    time = np.array([trace.centre_ns for trace in traces], np.int64)
    latitude, longitude, altitude = positions(samples, slices, time, instrument.mounting, navigation)
    sun = sun_position(time + round(instrument.mounting.clock_lag_s * SECOND), latitude, longitude, altitude)
    columns = {name: np.full((len(time), len(samples.channels)), np.nan) for name in _PER_CHANNEL}
    for row, trace in enumerate(traces):
        if len(trace.time) and not trace.flags & Flag.TIME_CONFLICT.value:
            columns["global_signal"][row, trace.live] = trace.unshaded()
    sensor = samples.column(Quantity.SENSOR_TEMPERATURE)
    temperature = np.array([upper_median(sensor[rows]) for rows in slices])
    extra = {name: np.full(len(time), np.nan) for name in (*_EXTRA, *_U95_PARTS, *_AUREOLE)}
    flags = [trace.flags | _sun_flag(zenith) for trace, zenith in zip(traces, sun.zenith_deg, strict=True)]
    return Beams(
        time=time,
        channels=samples.channels,
        flags=np.array(flags, np.int64),
        latitude=latitude,
        longitude=longitude,
        altitude_m=altitude,
        sza_deg=sun.zenith_deg,
        distance_au=sun.distance_au,
        to_irradiance=np.array([upper_median(samples.to_irradiance[rows]) for rows in slices]),
        extra=extra | {"sun_azimuth_deg": sun.azimuth_deg, "sensor_temperature_c": temperature},
        **columns,
    )


def _sun_flag(zenith_deg: float) -> int:
    if zenith_deg <= MAX_ZENITH_DEG:
        return 0
    if zenith_deg >= 90:
        return Flag.NIGHT.value
    return Flag.NO_POSITION.value if np.isnan(zenith_deg) else Flag.GRAZING_SUN.value


def _take_attitude(sweep: Sweep, attitude: Attitude) -> int:
    """Cut the sweep to the samples whose attitude is known, unless too few are. Gives the flags."""
    known = np.isfinite(attitude.angles_deg.sum(axis=0))
    if not known.all():
        near = np.abs(sweep.trace.time - sweep.trace.centre_ns) <= ATTITUDE_NEEDED_NS
        if known.mean() < LEAST_ATTITUDE or not known[near].all():
            return Flag.NO_ATTITUDE
        sweep.trace = sweep.trace.take(known)
        attitude = replace(attitude, angles_deg=attitude.angles_deg[:, known])
    sweep.attitude = attitude
    return attitude.flags
