"""Two series of AOD matched in time and wavelength, and how well they agree."""

from dataclasses import dataclass, replace

import numpy as np

from processing.arrays import DAY, MINUTE, FloatArray, IntArray
from processing.atmosphere.angstrom import power_law
from processing.flags import unrejected
from processing.records import Observations, Quantity
from processing.retrieval import fine_and_coarse

DEFAULT_WINDOW_NS = 5 * MINUTE
# Reaches in wavelength, as ratios
SAME_CHANNEL = 1.01  # a reading this near serves as it is, where there is no slope to move it along
LONGEST_EXTRAPOLATION = 1.05
WIDEST_INTERPOLATION = 2.1  # from 500 to 1020 nm
_NARROWEST_SLOPE = 1.08  # two channels nearer than this give no slope worth extrapolating
_EARTH_RADIUS_KM = 6371.0
_LEAST_FOR_LINE = 3
_NO_SPREAD = 1e-9


@dataclass(frozen=True)
class Matches:
    """Pairs of clear rows, in time order. No row is in two pairs."""

    ours: Observations
    reference: Observations
    reference_aod: FloatArray  # a column for each of our channels; NaN where the reference does not reach

    def distance_km(self) -> FloatArray:
        """The great circle between the two of each pair."""
        a, b = np.radians(self.ours.latitude), np.radians(self.reference.latitude)
        across = np.radians(self.ours.longitude - self.reference.longitude)
        haversine = np.sin((a - b) / 2) ** 2 + np.cos(a) * np.cos(b) * np.sin(across / 2) ** 2
        return np.asarray(2 * _EARTH_RADIUS_KM * np.arcsin(np.sqrt(np.minimum(haversine, 1))))

    def airmass(self) -> FloatArray:
        """Ours, else the reference's; NaN where neither has one."""
        return np.where(np.isnan(self.ours.airmass), self.reference.airmass, self.ours.airmass)


@dataclass(frozen=True)
class Agreement:
    """Ours against the reference. What the pairs cannot give is None."""

    n: int
    bias: float | None = None  # ours minus the reference
    rmsd: float | None = None
    slope: float | None = None  # least squares of ours on the reference
    intercept: float | None = None
    r: float | None = None
    within_u95: float | None = None  # a share, from 0 to 1


def wmo_u95(airmass: FloatArray) -> FloatArray:
    """WMO's limit for the difference between two traceable AODs. An unknown air mass counts as 1."""
    return 0.005 + 0.010 / np.nan_to_num(airmass, nan=1.0)


def match(ours: Observations, reference: Observations, window_ns: int = DEFAULT_WINDOW_NS) -> Matches:
    """Pair the clear rows of two series in time order, and bring the reference to our wavelengths."""
    ours, reference = clear_rows(ours), clear_rows(reference)
    our_rows, their_rows = nearest_pairs(ours.time, reference.time, window_ns)
    ours, reference = ours.take(our_rows), reference.take(their_rows)
    known_nm = wavelengths_nm(reference)
    moved = [aod_at(reference.aod, known_nm, wanted_nm) for wanted_nm in wavelengths_nm(ours).T]
    return Matches(ours, reference, np.array(moved).reshape(len(ours.channels), len(ours)).T)


def clear_rows(observations: Observations) -> Observations:
    """The clear rows that have an AOD."""
    clear = unrejected(observations.flags)
    return observations.take(clear & np.isfinite(observations.aod).any(axis=1))


def one_row_per_time(observations: Observations) -> Observations:
    """The clear rows, each filled in from later ones of its time: AERONET has a file for each product."""
    clear = clear_rows(observations)
    _, starts, group = np.unique(clear.time, return_index=True, return_inverse=True)

    def first_known(values: FloatArray) -> FloatArray:
        known = np.flatnonzero(np.isfinite(values))
        filled, first = np.unique(group[known], return_index=True)
        merged = np.full(len(starts), np.nan)
        merged[filled] = values[known[first]]
        return merged

    aod = np.column_stack([first_known(channel) for channel in clear.aod.T])
    extra = {name: first_known(values) for name, values in clear.extra.items()}
    return replace(clear.take(starts), aod=aod, extra=extra)


def nearest_pairs(first: IntArray, second: IntArray, window_ns: int) -> tuple[IntArray, IntArray]:
    """The rows of two ascending series that are each other's nearest, and at most a window apart."""
    if not len(first) or not len(second):
        return np.empty(0, np.int64), np.empty(0, np.int64)
    rows, partner = np.arange(len(first)), _nearest(second, first, later_wins=False)
    mutual = (_nearest(first, second, later_wins=True)[partner] == rows) & (
        np.abs(second[partner] - first) <= window_ns
    )
    return rows[mutual], partner[mutual]


def _nearest(among: IntArray, time: IntArray, *, later_wins: bool) -> IntArray:
    """The nearest row, the first of those with one time. Ties must go opposite ways for a pair to form."""
    after = np.minimum(among.searchsorted(time), len(among) - 1)
    before = np.maximum(after - 1, 0)
    chosen = np.where(np.abs(among[after] - time) - later_wins < np.abs(time - among[before]), after, before)
    return among.searchsorted(among[chosen])


def wavelengths_nm(observations: Observations) -> FloatArray:
    """Each row's wavelength in each channel: the exact one if it is known, else the nominal one."""
    exact = np.array([observations.column(f"wavelength_{nm}") for nm in observations.channels]).T
    return np.where(exact > 0, exact, observations.channels).reshape(observations.aod.shape)


def aod_at(aod: FloatArray, known_nm: FloatArray, wanted_nm: FloatArray) -> FloatArray:
    """Each row's AOD at a wavelength, on the straight line in log-log through the channels either side.

    Past the last channel the line goes on for `LONGEST_EXTRAPOLATION`. Where an AOD is not positive, as
    happens in clean air, the line is straight in AOD itself.
    """
    if not aod.size:
        return np.full(len(aod), np.nan)
    rows = np.arange(len(aod))
    with np.errstate(invalid="ignore", divide="ignore"):
        x = np.where(np.isfinite(aod), np.log(known_nm / wanted_nm[:, None]), np.inf)
        near = np.abs(x).argmin(axis=1)
        x0, y0 = x[rows, near], aod[rows, near]
        apart = np.abs(x - x0[:, None])
        reachable = apart <= np.log(WIDEST_INTERPOLATION)
        opposite = reachable & (x * x0[:, None] < 0)
        beyond = reachable & (apart >= np.log(_NARROWEST_SLOPE))
        beyond &= (np.abs(x0) <= np.log(LONGEST_EXTRAPOLATION))[:, None]
        serves = np.where(opposite.any(axis=1)[:, None], opposite, beyond)
        other = np.where(serves, apart, np.inf).argmin(axis=1)
        y1, share = aod[rows, other], x0 / (x0 - x[rows, other])
        line = np.where((y0 > 0) & (y1 > 0), y0 * (y1 / y0) ** share, y0 + share * (y1 - y0))
    return np.where(serves.any(axis=1), line, np.where(np.abs(x0) <= np.log(SAME_CHANNEL), y0, np.nan))


def exponent_440_870(observations: Observations) -> FloatArray:
    """The series' own Ångström exponent, else one fitted to its channels."""
    reported = observations.column("angstrom_440_870")
    fitted = power_law(observations.aod, np.array(observations.channels, float), 440, 870).exponent
    return np.where(np.isnan(reported), fitted, reported)


def daily_means(observations: Observations) -> Observations:
    """A row at noon for each UTC day, with the means of its clear rows, at the place of the first."""
    clear = clear_rows(observations)
    days, starts = np.unique(clear.time // DAY, return_index=True)
    firsts = clear.take(starts)

    def mean(values: FloatArray) -> FloatArray:
        with np.errstate(invalid="ignore"):
            total, count = np.add.reduceat(np.nan_to_num(values), starts), np.isfinite(values).astype(int)
            return np.asarray(total / np.add.reduceat(count, starts))

    columns = firsts.arrays() | {"aod": mean(clear.aod), "airmass": mean(clear.airmass)}
    columns["time"] = days * DAY + DAY // 2
    extra = {name: mean(values) for name, values in clear.extra.items()}
    return Observations(channels=clear.channels, extra=extra, **columns)


def agreement(ours: FloatArray, reference: FloatArray, limit: FloatArray | None = None) -> Agreement:
    """The statistics of the pairs that have both values."""
    both = np.isfinite(ours) & np.isfinite(reference)
    x, y = reference[both], ours[both]
    if not len(x):
        return Agreement(0)
    slope = intercept = r = None
    if len(x) >= _LEAST_FOR_LINE and x.std() > _NO_SPREAD:
        slope = float(((x - x.mean()) * (y - y.mean())).mean() / x.var())
        intercept = float(y.mean() - slope * x.mean())
        r = float(np.clip(slope * x.std() / y.std(), -1, 1)) if y.std() > _NO_SPREAD else None
    within = None if limit is None else float((np.abs(y - x) <= limit[both]).mean())
    return Agreement(
        len(x), float((y - x).mean()), float(np.sqrt(((y - x) ** 2).mean())), slope, intercept, r, within
    )


def by_channel(matches: Matches) -> dict[int, Agreement]:
    """The agreement in each channel in which we have an AOD."""
    limit = wmo_u95(matches.airmass())
    columns = zip(matches.ours.channels, matches.ours.aod.T, matches.reference_aod.T, strict=True)
    return {nm: agreement(ours, theirs, limit) for nm, ours, theirs in columns if np.isfinite(ours).any()}


def by_product(matches: Matches) -> dict[str, Agreement]:
    """The agreement in the Ångström exponent, water vapour, and fine and coarse AOD, where both have them."""
    sides = matches.ours, matches.reference
    found = {
        "angstrom_440_870": agreement(exponent_440_870(sides[0]), exponent_440_870(sides[1])),
        **{
            name: agreement(sides[0].column(name), sides[1].column(name))
            for name in (Quantity.WATER.value, *fine_and_coarse.QUANTITIES)
        },
    }
    return {name: each for name, each in found.items() if each.n}
