from dataclasses import replace

import numpy as np
import pytest

from processing.flags import Flag
from processing.instrument import Instrument
from processing.records import BROADBAND, Evidence
from processing.retrieval.fine_and_coarse import COARSE, COLUMNS
from processing.retrieval.margins import Margin
from processing.retrieval.optical_depth import retrieve
from processing.retrieval.uncertainty import Budget, Part
from processing.spans import EARLIEST, LATEST, Span
from tests.processing.retrieval.test_optical_depth import (
    AT,
    MEASURED,
    NOTHING,
    NOWHERE,
    V0,
    beams_of,
    overhead,
)

ALWAYS = Span(EARLIEST, LATEST)
APART = {Evidence.LEVEL_U95: 0.003, Evidence.COSINE_U95: 0.004, Evidence.ATTITUDE_U95: 0.004}


def retrieved(beams, *margins, v0=V0, **options):
    return retrieve(beams, Instrument(), v0, NOTHING, NOWHERE, margins=margins, **options)


def parts_at_500(seen):
    budget, cell = Budget.of(seen), (0, seen.channels.index(500))
    assert budget.total()[cell] == seen.aod_u95[cell]
    with np.errstate(invalid="ignore"):
        assert sum(budget.shares().values())[cell] == pytest.approx(1)
    return {part: u95[cell] for part, u95 in budget.parts.items()}


def test_each_part_of_a_sweep_stands_under_its_name():
    beams = beams_of(overhead(), extra=MEASURED | APART, bias_u95=0.013, noise_u95=0.005)
    seen = retrieved(beams, Margin(span=ALWAYS, ln_signal=0.02), with_budget=True)
    parts = parts_at_500(seen)
    expected = {Part.V0: 0.01, Part.AUREOLE: 0.012, Part.MOTION: 0.005, Part.COSINE: 0.004, Part.NOISE: 0.003}
    expected |= {Part.FINDINGS: 0.02, Part.SHADOWBAND: 0, Part.CONVERSION: 0, Part.GEOMETRY: 0}
    gases = parts.pop(Part.GASES)
    assert parts == pytest.approx(expected, abs=2e-5)
    assert seen.aod_u95[0, AT[500]] == pytest.approx(np.linalg.norm([0.01, 0.013, 0.005, gases]) + 0.02, 1e-3)


def test_a_beam_stored_without_its_parts_has_one_joint_share():
    parts = parts_at_500(retrieved(beams_of(overhead(), bias_u95=0.013), with_budget=True))
    assert parts[Part.SHADOWBAND] == pytest.approx(0.013, 1e-3)
    assert parts[Part.MOTION] == parts[Part.COSINE] == parts[Part.AUREOLE] == 0


def test_a_pyrheliometers_budget_has_the_conversion():
    beams = beams_of(np.array([[900.0]]), (BROADBAND,), sza_deg=40)
    parts = parts_at_500(retrieved(beams, Margin(span=ALWAYS, ln_signal=0.02), v0=None, with_budget=True))
    assert min(parts[part] for part in (Part.CONVERSION, Part.FINDINGS, Part.AUREOLE, Part.GASES)) > 0


def test_results_carry_no_budget():
    seen = retrieved(beams_of(overhead(), extra=MEASURED | APART, bias_u95=0.013))
    assert {name for name in seen.extra if "u95" in name} <= set(COLUMNS)


def test_fine_and_coarse_leave_out_a_suspect_channel_and_widen_with_a_finding():
    sound = beams_of(overhead(0.2, 1.0))
    dirty = replace(sound, signal=sound.signal * np.where(np.array(sound.channels) == 675, 0.95, 1))
    suspect = Margin(span=ALWAYS, channels=(675,), flags=Flag.SUSPECT_CHANNEL.value, ln_signal=0.06)
    plain = retrieved(sound).extra
    assert retrieved(dirty, suspect).extra[COARSE] == pytest.approx(plain[COARSE], abs=0.001)
    assert retrieved(dirty).extra[COARSE] != pytest.approx(plain[COARSE], abs=0.001)
    assert retrieved(sound, Margin(span=ALWAYS, ln_signal=0.05)).extra[f"{COARSE}_u95"] > 0.06
    assert np.isnan(retrieved(sound, replace(suspect, channels=(870,))).extra[COARSE])
