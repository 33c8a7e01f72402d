import numpy as np
import pytest

from processing.instrument import Mounting
from processing.shadowband.geometry import band_to_sun_deg, band_to_sun_slopes, edge, sun_and_tilt


def view(zenith, bearing, roll=0.0, pitch=0.0, **mounting):
    return sun_and_tilt(
        zenith, np.array([bearing]), np.array([roll]), np.array([pitch]), Mounting(**mounting)
    )


@pytest.mark.parametrize(
    ("seen", "incidence"),
    [
        (view(40, 90, roll=10), 30),  # port up leans the diffuser to starboard
        (view(40, 0, pitch=10), 50),  # bow up leans it aft
        (view(40, 90, roll=10, roll_deg=-4), 34),
        (view(40, 180, pitch_deg=3), 37),
    ],
)
def test_incidence(seen, incidence):
    assert np.degrees(np.arccos(seen[2])) == pytest.approx(incidence)
    assert np.degrees(np.arcsin(seen[3])) == pytest.approx(40 - incidence)


def test_the_band_starts_to_port_and_has_no_far_half():
    angles = band_to_sun_deg(view(80, 270), np.array([0.0, 10, 30, 178]), 0.0)
    assert angles == pytest.approx([10, 0, -20, -90], abs=1e-5)


def test_slopes_match_differences():
    sun, band, step = view(50, 300), np.array([44.1]), 1e-5
    rate = (view(50, 300, roll=step) - sun) / step
    moved = [(sun, band + step, 0), (sun, band, step), (sun + step * rate, band, 0)]
    differences = [(band_to_sun_deg(*one) - band_to_sun_deg(sun, band, 0)) / step for one in moved]
    assert band_to_sun_slopes(sun, rate, band, 0) == pytest.approx(np.array(differences), abs=1e-3)


def test_an_edge_cuts_a_segment_off_a_disc():
    lit, _, _ = edge(np.array([-2, -0.5, 0, 2]), 1.0)
    assert lit == pytest.approx([0, 1 / 3 - np.sqrt(3) / 4 / np.pi, 0.5, 1])
