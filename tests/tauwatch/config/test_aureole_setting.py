"""The config's choice of aureole correction."""

from dataclasses import replace
from pathlib import Path

import pytest

from tauwatch.config.instrument_keys import InstrumentSection
from tauwatch.config.station import build_setup
from validation.sea_states import record, scenario_at


def test_the_full_correction_is_four_times_the_published_in_clean_air():
    run = record(scenario_at(30, None), minutes=1)

    def share(**keys):
        setup = build_setup(InstrumentSection(name="guvis", model="guvis-3511", **keys), Path())
        return replace(run, instrument=setup.instrument).beams().coarse_share

    assert (share() > 0).all()
    assert share(aureole="full") == pytest.approx(4 * share(aureole="published"))
    assert share() == pytest.approx(share(aureole="physical"))
