import pytest

from processing.atmosphere.rayleigh import rayleigh_optical_depth

SEA_LEVEL, MAUNA_LOA = (1013.25, 45.0, 0.0), (680.0, 19.533, 3400.0)


@pytest.mark.parametrize(
    ("wavelength_nm", "place", "published"),
    [
        (300, SEA_LEVEL, 1.2164),
        (350, SEA_LEVEL, 0.63031),
        (400, SEA_LEVEL, 0.36022),
        (440, SEA_LEVEL, 0.24261),
        (500, SEA_LEVEL, 0.14336),
        (700, SEA_LEVEL, 0.036424),
        (1000, SEA_LEVEL, 0.0086366),
        (400, MAUNA_LOA, 0.24243),
        (700, MAUNA_LOA, 0.024514),
    ],
)
def test_meets_bodhaines_table(wavelength_nm, place, published):
    assert rayleigh_optical_depth(wavelength_nm, *place) == pytest.approx(published, rel=1e-4)
