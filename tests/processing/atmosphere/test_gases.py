from processing.atmosphere.gases import gives_aod
from processing.models import GUVIS_3511
from validation.sao_paulo import agreement


def test_channels_in_strong_bands_give_no_aod():
    assert [nm for nm in GUVIS_3511.channels if not gives_aod(nm)] == [305, 694, 765, 940]
    assert not any(map(gives_aod, (0, 320, 720, 820, 936, 1130, 1380, 5000)))
    assert all(map(gives_aod, (400, 415, 500, 520, 550, 615, 673, 675, 778, 862, 870, 1625)))


def test_components_agree_with_aeronet_in_sao_paulo(data):
    worst = agreement(data)
    assert worst.rows == 722
    assert worst.rayleigh < 0.002
    assert worst.ozone < 0.003
    assert worst.no2 < 0.003
    assert max(worst.rayleigh_airmass, worst.aerosol_airmass) < 0.002
    assert worst.water < 0.0003  # with a negative offset at 1020 nm it is twice this
