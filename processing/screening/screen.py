"""The rolling cloud screen.

A row's verdict depends on the rows from `LOOK_BACK_NS` before it to `LOOK_AHEAD_NS` after it, and on
nothing else. It is provisional until those later rows are in.

The limits, with τ the AOD and n the noise part of the row's uncertainty:

    raised    over max(0.015, 0.03 τ) + 1.25 n above the hour's lowest level
    bend      the distance from the line through the neighbours about one and three minutes away, less 15 %
              of that line's rise
    stretch   from 15 minutes before a row to 4 after
    edge      a step between rows of over max(0.025, 0.08 τ) and 2 n, in quadrature
    swing     a change of the 2½-minute mean, within 12 minutes, over max(0.014, 0.07 τ) and 1.3 n, likewise
    settled   ten minutes with a standard deviation under max(0.002, 0.02 τ) + 0.5 n, or four steady minutes
              after a falling edge

- `triplet`: over max(0.02, 0.03 τ) + 1.5 n above the row before or after, unless in line with both, or above
  the lowest of a hand-held burst; or the file's own range is over max(0.01, 0.015 τ) in every channel
  from 650 to 1050 nm.
- `smoothness`: the stretch's mean bend is over max(0.007, 0.025 τ) + 0.75 n, or for a raised row over
  max(0.0015, 0.01 τ) + 0.5 n; or the row is raised, and an edge in the last 57 minutes or a falling swing in
  the last 45 is over a quarter of its height; or the level has swung both ways in the last 30 minutes and
  has not settled.
- `cloud_nearby`: the row is raised and its stretch has a cloudy sweep or a weak beam; or over 80 % of the
  rows within 4 minutes are such.
- `outlier`: a single row is four standard deviations, and the triplet limit, from the last 40 minutes' mean.
- `unscreened`: no other row from 20 minutes before to 4 after, not counting those within 45 s.

Between rows over a minute apart, steps and bends are divided by the root of the interval in minutes. A row
that is not raised passes the test of the stretch if it begins or ends four steady minutes. It passes every
test of smoothness if it is less than a swing above ten settled minutes among the last 45.
"""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from processing.arrays import BoolArray, FloatArray, IntArray
from processing.flags import CLOUD, INVALID, Flag, unrejected
from processing.records import Observations, Quantity
from processing.screening.bursts import above_lowest, bursts
from processing.screening.clear_sky import cloudy_by_global
from processing.screening.cloud_episodes import CloudEpisodes
from processing.screening.variability import LOOK_AHEAD_NS, LOOK_BACK_NS, STRETCH_NS, AodSeries, Limit
from processing.screening.windows import Windows

__all__ = ["LOOK_AHEAD_NS", "LOOK_BACK_NS", "SCREEN_FLAGS", "screen"]

SCREEN_FLAGS = int(
    Flag.TRIPLET
    | Flag.SMOOTHNESS
    | Flag.OUTLIER
    | Flag.ANGSTROM_RANGE
    | Flag.CLOUD_NEARBY
    | Flag.UNSCREENED
    | Flag.UNSTEADY_GLOBAL
)
LONG_NM, SHORT_NM = 870, 440  # the channels nearest these are tested
FINE_ANGSTROM = 0.8  # a change with a steeper spectrum than this is not cloud
ANGSTROM_RANGE = (-1.0, 3.0)
LEAST_AOD_U95 = 0.01
CROWDED = 0.8  # share of the neighbours that were cloud before the screen
SLOPED_LEEWAY = 5.0  # how much more the AOD may vary where its changes are not grey
OWN_TRIPLET = Limit(0.01, 0.015, 0)  # the range within one measurement, where the file gives it
OWN_TRIPLET_NM = (650, 1050)
_LEAST_SPREAD = 1.25  # long over short wavelength
_LARGEST_AOD = 100.0


def screen(observations: Observations) -> Observations:
    """The same rows, which must be in time order, with the screen's flags set afresh."""
    if (np.diff(observations.time) < 0).any():
        raise ValueError("the cloud screen needs observations in time order: sort them first")
    flags = observations.flags & ~SCREEN_FLAGS
    standing = unrejected(flags)
    flags |= (standing & _unsteady_triplet(observations)) * Flag.TRIPLET.value
    usable = (np.abs(observations.aod) < _LARGEST_AOD) & standing[:, None]
    some_cloud, crowded = _cloud_nearby(observations.time, flags)
    flags |= (standing & ~usable.any(axis=1)) * Flag.UNSCREENED.value
    burst = bursts(observations.time)
    for long, short, best_pair in _channel_pairs(observations.channels, usable):
        rows = np.flatnonzero(usable[:, long])
        with np.errstate(invalid="ignore", divide="ignore"):  # NaN marks a test that cannot be made
            series = _aod_series(observations, usable, rows, long, short)
            found = _cloud_flags(series, some_cloud[rows], crowded[rows])
            if short is not None:
                sloped = CloudEpisodes(series).spectrally_sloped(
                    observations.channels[long] / observations.channels[short]
                )
                if (sloped & (found != 0)).any():
                    lenient = _cloud_flags(
                        replace(series, leeway=SLOPED_LEEWAY), some_cloud[rows], crowded[rows]
                    )
                    found = np.where(sloped, found & lenient, found)
            found |= above_lowest(series, burst[rows]) * Flag.TRIPLET.value
        if short is not None:
            found |= _outside_angstrom_range(observations, long, short)[rows] * Flag.ANGSTROM_RANGE.value
        flags[rows] |= found * best_pair[rows]
    unsteady = cloudy_by_global(observations.time, observations.column(Quantity.GLOBAL), observations.sza_deg)
    flags |= (unsteady & standing) * Flag.UNSTEADY_GLOBAL.value
    return replace(observations, flags=flags)


def _cloud_flags(series: AodSeries, some_cloud: BoolArray, crowded: BoolArray) -> IntArray:
    episodes = CloudEpisodes(series)
    rough = (
        (series.rough() & ~episodes.at_clear_level) | episodes.raised_after_cloud() | episodes.fluctuating()
    )
    nearby = (crowded & ~series.calm) | (some_cloud & series.raised)
    return (
        series.jumps() * Flag.TRIPLET.value
        | rough * Flag.SMOOTHNESS.value
        | nearby * Flag.CLOUD_NEARBY.value
        | series.outliers() * Flag.OUTLIER.value
        | series.alone() * Flag.UNSCREENED.value
    )


def _unsteady_triplet(observations: Observations) -> BoolArray:
    """Rows whose own readings differ too much in every long channel, as a sun photometer's may."""
    known, steady = np.zeros((2, len(observations)), bool)
    for channel, aod in zip(observations.channels, observations.aod.T, strict=True):
        if OWN_TRIPLET_NM[0] <= channel <= OWN_TRIPLET_NM[1]:
            spread = observations.column(f"triplet_{channel}")
            known |= np.isfinite(spread + aod)
            steady |= spread <= OWN_TRIPLET.at(aod, np.zeros(len(aod)))
    return np.asarray(known & ~steady)


def _cloud_nearby(time: IntArray, flags: IntArray) -> tuple[BoolArray, BoolArray]:
    """Rows that have a cloudy row in their stretch, and rows with hardly any other kind close by."""
    valid = flags & INVALID == 0
    cloudy = valid & (flags & CLOUD != 0)
    close = Windows.around(time, LOOK_AHEAD_NS, LOOK_AHEAD_NS)
    count = close.count(cloudy)
    crowded = (count >= 2) & (count > CROWDED * (close.count(valid) - 1))
    return Windows.around(time, STRETCH_NS, LOOK_AHEAD_NS).count(cloudy) > 0, crowded


def _channel_pairs(
    channels: tuple[int, ...], usable: BoolArray
) -> Iterator[tuple[int, int | None, BoolArray]]:
    """Each long and short channel in use, with the rows for which they are the best that the row has."""
    waiting = usable.any(axis=1)
    for long in _nearest_first(channels, LONG_NM):
        with_long = waiting & usable[:, long]
        waiting = waiting & ~with_long
        for short in _nearest_first(channels, SHORT_NM):
            if (
                channels[short] * _LEAST_SPREAD <= channels[long]
                and (rows := with_long & usable[:, short]).any()
            ):
                with_long = with_long & ~rows
                yield long, short, rows
        if with_long.any():
            yield long, None, with_long


def _nearest_first(channels: tuple[int, ...], wavelength_nm: int) -> list[int]:
    return sorted(range(len(channels)), key=lambda index: abs(channels[index] - wavelength_nm))


def _aod_series(
    observations: Observations, usable: BoolArray, rows: IntArray, long: int, short: int | None
) -> AodSeries:
    def columns(channel: int) -> tuple[FloatArray, FloatArray]:
        aod = np.where(usable[rows, channel], observations.aod[rows, channel], np.nan)
        return aod, np.nan_to_num(observations.aod_noise[rows, channel])

    # Against itself, no change looks like fine aerosol's.
    other = long if short is None else short
    ratio = (observations.channels[other] / observations.channels[long]) ** FINE_ANGSTROM
    return AodSeries(observations.time[rows], *columns(long), *columns(other), ratio)


def _outside_angstrom_range(observations: Observations, long: int, short: int) -> BoolArray:
    """Rows whose exponent is out of range for any AODs within their uncertainty."""
    long_aod, short_aod = observations.aod[:, [long, short]].T
    # The uncertainty of a lone channel below zero is widened to reach zero, which must not excuse its row.
    widened = (observations.flags & Flag.SUSPECT_CHANNEL.value != 0) * np.minimum([long_aod, short_aod], 0)
    long_u95, short_u95 = np.fmax(observations.aod_u95[:, [long, short]].T + widened, LEAST_AOD_U95)
    least, most = ((observations.channels[long] / observations.channels[short]) ** a for a in ANGSTROM_RANGE)
    too_steep = short_aod - short_u95 > most * (long_aod + long_u95)
    return np.asarray(too_steep | (short_aod + short_u95 < least * (long_aod - long_u95)))
