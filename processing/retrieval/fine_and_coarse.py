"""Fine and coarse AOD at 500 nm by spectral deconvolution (O'Neill et al. 2003), row by row.

Arrays here have a row per channel, so that `sum` adds the channels in order: numpy's own sum rounds
differently with the number of observations.

The channels' errors go through the fit as common or as independent, whichever is worse.
"""

from collections.abc import Iterable, Sequence

import numpy as np

from processing.arrays import BoolArray, FloatArray
from processing.atmosphere.angstrom import REFERENCE_NM

FINE, COARSE, FRACTION = QUANTITIES = ("fine_aod_500", "coarse_aod_500", "fine_fraction_500")
COLUMNS = tuple(name + ending for name in QUANTITIES for ending in ("", "_u95"))
BANDS_NM = (369, 460, 780, 896)  # 380-870 nm within 3 %. The fit needs a channel in each of the three bands
METHOD_U95 = 0.16  # of the fine fraction: how far it lies from that of AERONET's sky inversions
WIDEST_FRACTION_U95 = 0.8  # beyond this the split says nothing, and its value would only mislead

_COARSE_EXPONENT = -0.15
_A, _B, _C = -0.26, 0.5415, 1.5834  # the fine mode's α' = a α² + b α + c
_B_STAR = _B + 2 * _A * _COARSE_EXPONENT
_C_STAR = _C + (_B + _A * _COARSE_EXPONENT) * _COARSE_EXPONENT
_CORNERS = 12  # of a polygon drawn around the unit circle
_TURN = np.arange(_CORNERS)[:, None] * 2 * np.pi / _CORNERS
_ACROSS, _UP = np.array([np.cos(_TURN), np.sin(_TURN)]) / np.cos(np.pi / _CORNERS)
_TINY = 1e-12


def fine_fraction(exponent: FloatArray, derivative: FloatArray) -> FloatArray:
    """From the Ångström exponent α at 500 nm and α' = dα / d ln λ, as a parabola over 380-870 nm has them."""
    first = _fraction(exponent, derivative)
    parabola_bias = 0.65 * np.exp(-((first - 0.78) ** 2) / (2 * 0.18**2))
    return np.clip(_fraction(exponent, derivative + parabola_bias), 0, 1)


def _fraction(exponent: FloatArray, derivative: FloatArray) -> FloatArray:
    """0 where the spectrum is no steeper than the coarse mode's, which is where the formula is singular."""
    steeper = np.maximum(exponent - _COARSE_EXPONENT, 1e-6)
    t = steeper - derivative / steeper + _B_STAR
    fraction = 2 * (1 - _A) * steeper / (t + np.sqrt(t * t + 4 * (1 - _A) * _C_STAR) + _TINY)
    return np.where(exponent > _COARSE_EXPONENT, fraction, 0)


def fine_and_coarse(
    aod: FloatArray, u95: FloatArray, common_u95: Sequence[FloatArray], wavelength_nm: FloatArray
) -> dict[str, FloatArray]:
    """`COLUMNS`, or nothing if the instrument lacks the channels. `aod` is NaN where it is not trusted.

    `common_u95` are the parts of `u95` with one sign in all channels. The rest may be common to the channels
    or independent, and the worse case counts. A row is empty where one of its channels is not positive,
    where the fitted AOD is not told from zero, or where all fine is not told from all coarse.
    """
    band = np.digitize(wavelength_nm, BANDS_NM)
    inside, bands = (band > 0) & (band < len(BANDS_NM)), range(1, len(BANDS_NM))
    if not all(each in band for each in bands):
        return {}
    known = np.isfinite(aod + u95) & inside
    spanned = np.all([known[:, band == each].any(axis=1) for each in bands], axis=0)
    rows = spanned & ~(known & (aod <= 0)).any(axis=1)
    columns, used = np.full((len(COLUMNS), len(aod)), np.nan), known[rows].T[inside]

    def chosen(values: FloatArray, otherwise: float = 0.0) -> FloatArray:
        return np.where(used, values[rows].T[inside], otherwise)

    if rows.any():
        x, depth = np.log(wavelength_nm[inside, None] / REFERENCE_NM), chosen(aod, 1.0)
        common = [chosen(part) / depth for part in common_u95]
        columns[:, rows] = _split(x, np.log(depth), used, chosen(u95) / depth, common)
    return dict(zip(COLUMNS, columns, strict=True))


def _split(
    x: FloatArray, ln_aod: FloatArray, used: BoolArray, u95: FloatArray, common: list[FloatArray]
) -> FloatArray:
    """The values of `COLUMNS`. The uncertainties that come in are relative."""
    weights = _weights(x, used)

    def fitted(values: FloatArray) -> FloatArray:
        return np.asarray(sum(weights * values[:, None]))

    exponent, derivative, ln_total = fit = fitted(ln_aod)
    total, fraction = np.exp(ln_total), fine_fraction(exponent, derivative)
    # A channel that lies off the parabola by more than its uncertainty is wrong by at least that much.
    misfit = used * np.abs(ln_aod - (ln_total - exponent * x - derivative * x * x / 2))
    rest = np.sqrt(np.maximum(u95**2 - sum(part**2 for part in common), 0))
    shared = [fitted(part) for part in common]
    independent = _reach(fit, fraction, [*shared, *(weights * np.maximum(rest, 2 * misfit)[:, None])])
    fine, coarse, share, whole = np.maximum(independent, _reach(fit, fraction, [*shared, fitted(rest)]))

    def bounded(reach: FloatArray, part: FloatArray, most: FloatArray | float) -> FloatArray:
        """With the method's own, and no further than to all or nothing."""
        return np.asarray(np.minimum(np.hypot(reach, METHOD_U95), np.maximum(part, most - part)))

    columns = (
        *(total * fraction, total * bounded(fine, fraction, 1 + whole)),
        *(total * (1 - fraction), total * bounded(coarse, 1 - fraction, 1 + whole)),
        *(fraction, bounded(share, fraction, 1)),
    )
    return np.where((whole < 1) & (columns[-1] <= WIDEST_FRACTION_U95), columns, np.nan)


def _weights(x: FloatArray, used: BoolArray) -> FloatArray:
    """By channel, what a least-squares parabola in x = ln(λ / 500 nm) takes from it for α, α' and ln τ."""
    count = sum(used * 1.0)
    mean, mean_square = sum(used * x) / count, sum(used * x * x) / count
    line, square = used * (x - mean), used * (x * x - mean_square)
    overlap = sum(line * square) / sum(line * line)
    bend = square - overlap * line
    second = bend / sum(bend * bend)
    first = line / sum(line * line) - overlap * second
    return np.stack([-first, -2 * second, used / count - mean * first - mean_square * second], axis=1)


def _reach(fit: FloatArray, fraction: FloatArray, errors: Iterable[FloatArray]) -> FloatArray:
    """How far independent errors of α, α' and ln τ move fine AOD, coarse AOD, their fraction and their sum.

    All are shares of the AOD. The fraction is limited and has a jump, so a derivative would not do: it is
    worked out anew all around the ellipse in which α and α' lie.
    """
    covariance = np.asarray(sum(error[:, None] * error for error in errors))
    across = covariance[0] / np.sqrt(covariance[0, 0] + _TINY)  # the columns of its Cholesky factor
    left = covariance[1] - across[1] * across
    up = left / np.sqrt(np.abs(left[1]) + _TINY)
    alone = np.sqrt(np.maximum(covariance[2, 2] - across[2] ** 2 - up[2] ** 2, 0))
    exponent, derivative, gain = across[:, None] * _ACROSS + up[:, None] * _UP
    moved = fine_fraction(fit[0] + exponent, fit[1] + derivative)
    fine, coarse = (
        np.hypot(np.abs(new * (1 + gain) - old).max(axis=0), old * alone)
        for new, old in ((moved, fraction), (1 - moved, 1 - fraction))
    )
    return np.array([fine, coarse, np.abs(moved - fraction).max(axis=0), np.sqrt(covariance[2, 2])])
