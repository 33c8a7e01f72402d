from functools import partial

import pytest

from validation import screening as s

VARIABLE = [
    "white, to 0.3",
    "correlated over 3 min",
    "walk, 0.02 a minute",
    "sinusoid, 12-30 min",
    "simulator, 5 min",
]


def test_santiagos_level_15_points_are_kept(data):
    assert s.santiago_kept(data) >= 0.95


def test_lilles_cloudy_days_are_mostly_judged_as_aeronet_does(data):
    assert min(s.lille_scores(data)) >= 0.7


@pytest.mark.parametrize("noise_sd", [0.001, 0.005])
@pytest.mark.parametrize(
    ("texture", "kind"), [*((name, "short") for name in s.TEXTURES), *((name, "long") for name in VARIABLE)]
)
def test_variable_thin_cloud_is_rejected_and_clear_sky_kept(texture, kind, noise_sd):
    rejected, kept = s.cloud_scores(partial(s.spells, texture=s.TEXTURES[texture], kind=kind), noise_sd)
    assert rejected >= 0.95 and kept >= 0.85


def test_isolated_minutes_are_rejected():
    rejected, kept = s.cloud_scores(s.isolated_minutes, 0.005)
    assert rejected >= 0.95 and kept >= 0.85


@pytest.mark.parametrize(
    ("event", "patchiness", "noise_sd"),
    [
        ("smoke plume", 0.1, 0.005),
        ("dust front", 0.1, 0.001),
        ("dust front", 0.02, 0.005),
        ("grey dust front", 0.02, 0.003),
    ],
)
def test_aerosol_events_are_kept(event, patchiness, noise_sd):
    assert s.event_score(event, patchiness, noise_sd) >= 0.95
