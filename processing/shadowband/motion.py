"""The diffuser's answer to a slanting beam, and irradiance brought back to a level plane."""

from dataclasses import dataclass
from functools import lru_cache

import numpy as np

from processing.arrays import SECOND, FloatArray, IntArray
from processing.instrument import CosineResponse, Instrument, Mounting
from processing.navigation import Navigation
from processing.records import Quantity

_ANGLES_DEG = np.arange(91.0)
_ANGLES_RAD = np.radians(_ANGLES_DEG)


@dataclass(frozen=True)
class Diffuser:
    """The cosine response at each whole degree, a column per channel."""

    response: FloatArray
    mean: FloatArray  # over the channels
    diffuse: FloatArray  # per channel, to an even sky (Witthuhn et al. 2017, Eq. 7)

    @classmethod
    def of(cls, instrument: Instrument, channels: tuple[int, ...]) -> "Diffuser":
        """The instrument's diffuser; an ideal one where no response is configured."""
        centres_nm = tuple(instrument.channel(channel).centre_nm for channel in channels)
        return _diffuser(instrument.cosine_response, centres_nm)

    def gain(self, cos_incidence: FloatArray) -> FloatArray:
        """The signal that a unit beam gives in a channel of the mean response: Δc(Θ_A) cos Θ_A.

        Dividing by it applies the paper's C1 (Eq. 3) and the direct part of its C_C (Eq. 6) at once.
        """
        cos = np.minimum(np.maximum(cos_incidence, 0), 1)
        return np.asarray(cos * np.interp(np.arccos(cos), _ANGLES_RAD, self.mean))

    def cosine_corrected(
        self, beam: FloatArray, sky: FloatArray, incidence_deg: FloatArray, channels: IntArray
    ) -> tuple[FloatArray, FloatArray]:
        """beam / (Δc(λ, Θ_A) / mean Δc(Θ_A)) and sky / c_D(λ), for some channels (Eqs. 6 to 8).

        The beam has been divided by the mean response in `gain`. The paper corrects the sum of the two, and
        looks up the beam's part R in a table; here they are already apart.
        """
        row = np.minimum(incidence_deg.round().astype(int), len(_ANGLES_DEG) - 1)
        over_mean = self.response.T[:, row] / self.mean[row]
        return beam / over_mean[channels], sky / self.diffuse[channels, None, None]


@lru_cache(maxsize=256)
def _diffuser(table: CosineResponse | None, centres_nm: tuple[float, ...]) -> Diffuser:
    response = np.ones((len(_ANGLES_DEG), len(centres_nm)))
    mean = np.ones(len(_ANGLES_DEG))
    if table is not None:
        by_angle = np.array([np.interp(_ANGLES_DEG, table.angle_deg, row) for row in table.response.T])
        response = np.array([np.interp(centres_nm, table.wavelength_nm, row) for row in by_angle.T])
        mean = by_angle.mean(axis=0)
    weight = np.sin(2 * _ANGLES_RAD)
    return Diffuser(response, mean, np.array([np.average(column, weights=weight) for column in response.T]))


def ship_attitude(navigation: Navigation, time: IntArray, mounting: Mounting) -> FloatArray:
    """Rows of heading, roll and pitch at the radiometer's time stamps."""
    time = time + round(mounting.clock_lag_s * SECOND)
    names = Quantity.HEADING, Quantity.ROLL, Quantity.PITCH
    return np.array([navigation.at(name, time.ravel()) for name in names]).reshape(3, *time.shape)


def motion_corrected(
    signal: FloatArray, gain: FloatArray, cos_zenith: FloatArray | float, beam_share: FloatArray | float
) -> FloatArray:
    """An unshaded signal as a level, ideal diffuser would read it (Witthuhn et al. 2017, Eqs. 3 and 4).

        levelled = signal / (beam_share · gain / cos Θ + 1 - beam_share)

    `gain` is the signal of a unit beam on the tilted diffuser, and `beam_share` the beam's part of the level
    irradiance. A share of 1 gives the paper's C1, any other its C2. The paper itself uses C3 (Eq. 5).
    """
    return np.asarray(signal / (beam_share * gain / cos_zenith + 1 - beam_share))
