import numpy as np
import pytest

from processing.arrays import MINUTE
from processing.screening.noise import DEFAULT_SD, LARGEST_COMMON_SD, noise_sd

TIME = np.arange(2000) * MINUTE


@pytest.mark.parametrize("sd", [0.001, 0.005, 0.02])
def test_noise_is_found_although_half_the_series_is_cloud(sd):
    rng = np.random.default_rng(1)
    aod = 0.2 + rng.normal(0, sd, (2000, 2))
    aod[1000:] += rng.uniform(0, 0.3, (1000, 1))
    assert noise_sd(TIME, aod) == pytest.approx(sd, rel=0.25)


def test_endless_cloud_is_not_noise_and_a_sparse_series_gets_the_default():
    aod = np.random.default_rng(1).uniform(0.1, 0.3, (2000, 1)) + np.zeros(2)
    assert noise_sd(TIME, aod).tolist() == [LARGEST_COMMON_SD] * 2
    assert noise_sd(15 * TIME, aod).tolist() == [DEFAULT_SD] * 2
