"""What alignment keeps of each sweep: its trace, the sunlit signal around it, and the ship's motion."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field, replace

import numpy as np
from numpy.typing import NDArray

from processing.arrays import SECOND, FloatArray, IntArray
from processing.atmosphere.sun import sun_position
from processing.flags import INVALID
from processing.instrument import Instrument, Mounting
from processing.navigation import Navigation
from processing.records import Quantity, Samples
from processing.shadowband.geometry import sun_and_tilt
from processing.shadowband.motion import Diffuser
from processing.shadowband.platform import attitudes_during, positions
from processing.shadowband.trace import Trace, read_traces

STEP_NS = SECOND // 10
REACH = 300  # steps on either side of the configured lag; GPS time is 18 s off UTC
PARKED_NS = 13 * SECOND  # on either side of a sweep: half the pause between two
MAX_ALIGNMENT_ZENITH_DEG = 75.0
DARKEST_SHARE = 0.6  # a shadow that leaves more of the light is too faint
WAVELENGTH_NM = 870  # little skylight, and no gas
LONGEST_HOLE_NS = SECOND // 2
MOST_PASSES = 1000

Signs = tuple[int, int]  # of roll and pitch; -1 where the navigation's must be flipped


@dataclass(frozen=True)
class Pass:
    """A sweep with a shadow, in one channel."""

    trace: Trace
    diffuser: Diffuser
    zenith_deg: float
    azimuth_deg: float
    distance_au: float
    channel: int
    start_ns: int  # of `sunlit` and `band_deg`, which have a value every step
    sunlit: FloatArray  # over the shadow's depth; NaN in the shadow and where nothing was logged
    band_deg: FloatArray
    attitude_deg: NDArray[np.float32]  # heading, roll and pitch, for `REACH` more steps at both ends
    lag_s: float  # the clock lag with which the attitude was read

    def view(self, mounting: Mounting, signs: Signs) -> FloatArray:
        """The rows of `sun_and_tilt` at each step of the attitude."""
        heading, roll, pitch = self.attitude_deg.astype(float)
        bearing = self.azimuth_deg - heading
        return sun_and_tilt(self.zenith_deg, bearing, signs[0] * roll, signs[1] * pitch, mounting)

    def view_at(self, time: IntArray, mounting: Mounting, signs: Signs) -> FloatArray:
        """The same at the radiometer's time stamps, with the mounting's clock lag."""
        steps = (time - self.start_ns + (mounting.clock_lag_s - self.lag_s) * SECOND) / STEP_NS + REACH
        view = self.view(mounting, signs)
        return np.array([np.interp(steps, np.arange(len(row)), row) for row in view])


@dataclass
class Collection:
    """At most `MOST_PASSES` passes, spread evenly over all that were offered."""

    passes: list[Pass] = field(default_factory=list)
    sweeps: int = 0
    sunny: int = 0  # with a shadow, under a sun that is high enough or of unknown height
    navigated: int = 0  # of those, with a position and an attitude
    _stride: int = 1

    def add(
        self, samples: Samples, sweeps: Sequence[slice], instrument: Instrument, navigation: Navigation
    ) -> None:
        """Take sweeps in time order. The samples should reach `PARKED_NS` beyond them."""
        self.sweeps += len(sweeps)
        for one in _passes(samples, sweeps, instrument, navigation):
            self.sunny += 1
            if one is None:
                continue
            if self.navigated % self._stride == 0:
                self.passes.append(one)
            self.navigated += 1
            if len(self.passes) > MOST_PASSES:
                self.passes, self._stride = self.passes[::2], 2 * self._stride


def _passes(
    samples: Samples, sweeps: Sequence[slice], instrument: Instrument, navigation: Navigation
) -> Iterator[Pass | None]:
    """An item for each sunny sweep: None if navigation is missing."""
    mounting, traces = instrument.mounting, read_traces(samples, sweeps, instrument.saturation)
    centres = np.array([trace.centre_ns for trace in traces], np.int64)
    place = positions(samples, sweeps, centres, mounting, navigation)
    sun = sun_position(centres + round(mounting.clock_lag_s * SECOND), *place)
    diffuser = Diffuser.of(instrument, samples.channels)
    for row, (rows, trace) in enumerate(zip(sweeps, traces, strict=True)):
        if trace.flags & INVALID or sun.zenith_deg[row] > MAX_ALIGNMENT_ZENITH_DEG:
            continue
        live = np.flatnonzero(trace.live)
        column = int(np.abs(np.array(samples.channels)[live] - WAVELENGTH_NM).argmin())
        trace = replace(trace, signal=trace.signal[:, [column]], noise=trace.noise[[column]])
        if trace.signal.min() > DARKEST_SHARE * np.median(trace.signal):
            continue
        start, end = int(trace.time[0]) - PARKED_NS, int(trace.time[-1]) + PARKED_NS
        wide = np.arange(start - REACH * STEP_NS, end + REACH * STEP_NS, STEP_NS)
        attitude = attitudes_during(samples, [rows], wide[None], mounting, navigation)[0].angles_deg
        if np.isnan(sun.zenith_deg[row]) or np.isfinite(attitude.sum(axis=0)).mean() < 0.5:
            yield None
            continue
        sunlit, band_deg = _sunlit(samples.between(start, end), live[column], trace, wide[REACH:-REACH])
        yield Pass(
            trace=trace,
            diffuser=diffuser,
            zenith_deg=float(sun.zenith_deg[row]),
            azimuth_deg=float(sun.azimuth_deg[row]),
            distance_au=float(sun.distance_au[row]),
            channel=samples.channels[live[column]],
            start_ns=start,
            sunlit=sunlit,
            band_deg=band_deg,
            attitude_deg=attitude.astype(np.float32),
            lag_s=mounting.clock_lag_s,
        )


def _sunlit(around: Samples, channel: int, trace: Trace, steps: IntArray) -> tuple[FloatArray, FloatArray]:
    """The signal at each step with the band parked or well clear of the sun, and the band's angle."""
    parked = (around.column(Quantity.SWEEPING) == 0) & np.isfinite(around.signal[:, channel])
    time, first = np.unique(np.r_[trace.time, around.time[parked]], return_index=True)
    signal = np.r_[trace.signal[:, 0], around.signal[parked, channel]][first]
    band_deg = np.r_[trace.band_deg, around.column(Quantity.BAND_ANGLE)[parked]][first]
    signal, band_deg = (np.interp(steps - steps[0], time - steps[0], row) for row in (signal, band_deg))
    after = time.searchsorted(steps).clip(1, len(time) - 1)
    logged = (time[after] - time[after - 1] <= LONGEST_HOLE_NS) & (steps >= time[0]) & (steps <= time[-1])
    dark, depth = trace.signal.min(), np.median(trace.signal) - trace.signal.min()
    shaded = trace.band_deg[trace.signal[:, 0] <= dark + depth / 2]
    clear = np.abs(band_deg - shaded.mean()) > np.ptp(shaded) + 8
    return np.where(logged & clear & (depth > 0), signal / max(depth, 1e-300), np.nan), band_deg
