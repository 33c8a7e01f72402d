import json
import math
from dataclasses import replace

import numpy as np
import pytest

from ingest.instrument_tables import read_calibration
from processing.arrays import DAY
from processing.calibration.langley.record import Langley
from processing.diagnosis.ageing import AGEING, RUNG
from processing.diagnosis.finding import Cause, Confirmation, Diagnosis, Finding
from processing.diagnosis.record import Event, HalfDay, Record
from processing.flags import Flag
from processing.instrument import Instrument
from processing.retrieval.margins import Margin, by_row, differing
from processing.spans import LATEST, Span
from processing.v0 import Calibration, Constant
from tauwatch.store.entry import Entry
from tauwatch.store.ledger import Ledger
from tauwatch.store.ledger_file import LedgerFile
from validation import aeronet_sky, coverage

START = 19_000  # in days
UNDATED = Constant(500, 2.0, 0.01)


def margins(days, constant=UNDATED, apart=0.0, confirmations=(), **more):
    summaries = [{"day": START + day, "channels": [500], "apart": {"500": apart}} for day in range(days)]
    record = Record(
        name="a", instrument=Instrument(), calibration=Calibration((constant,)), site=None, **more
    )
    return list(AGEING.find(summaries, record, Diagnosis(confirmations=confirmations)))


def u95(day, *arguments, **more):
    found = by_row(margins(day + 1, *arguments, **more), np.array([(START + day) * DAY]), [500])
    return max(0.01, found.v0_u95[0, 0])


def langleys(first_day, v0):
    times = [(START + first_day + day) * DAY for day in range(10)]
    rest = {"channel": 500, "v0_u95": 0.02, "tau": 0.2, "n": 50, "residual_sd": 0.002, "reason": ""}
    fits = [Langley(start_ns=t, end_ns=t, v0=v0(i), accepted=True, **rest) for i, t in enumerate(times)]
    return [HalfDay(True, fits, None)]


def test_it_grows_from_the_start_of_the_record_or_the_date_of_the_constant():
    after_a_year = math.hypot(0.01, 0.025)
    assert not margins(60)
    assert after_a_year / RUNG < u95(365) <= after_a_year
    assert u95(0, replace(UNDATED, valid_from_ns=(START - 365) * DAY)) == u95(365)
    assert u95(365, events=[Event("hardware", (START + 360) * DAY)]) == u95(365)


def test_a_new_day_rewrites_no_row():
    for days in range(60, 200, 3):
        assert all(span.start >= (START + days) * DAY for span in differing(margins(days), margins(days + 1)))


def test_only_precise_agreement_confirms():
    assert u95(365, half_days=langleys(350, lambda i: 2 + 0.01 * (-1) ** i)) == 0.01
    assert u95(365, half_days=langleys(350, lambda i: 2 + 0.10 * (-1) ** i)) == u95(365)
    assert u95(365, half_days=langleys(350, lambda i: 2.08)) == u95(365)
    seen = Confirmation(500, ((START + 360) * DAY,), 0.0, 0.015)
    assert u95(365, confirmations=(seen,)) == pytest.approx(0.015, rel=0.1)


def test_channels_of_one_wavelength_set_a_floor(data):
    sky = aeronet_sky.sky(data, "Santiago")
    _, ours = sky.between(0, int(sky.time[0]) + DAY // 2).processed()
    twins = replace(ours.narrowed(slice(2)), channels=(500, 501), flags=ours.flags * 0)
    twins = replace(twins, aod=0.1 + np.array([0, 0.06]) / ours.airmass[:, None])
    whole = Span(int(ours.time[0]), int(ours.time[-1]))
    day = type("Day", (), {"span": whole, "observations": twins, "beams": twins, "instrument": Instrument()})
    apart = AGEING.summarise(day)["apart"]
    assert apart["500"] == apart["501"] == pytest.approx(0.063, abs=0.003)
    assert u95(0, apart=apart["500"]) == apart["500"]


def test_a_reference_refutes_a_drift_only_if_it_saw_the_channel_meanwhile():
    span, words = Span(100, LATEST), dict.fromkeys(("instrument", "summary", "explanation", "action"), "")
    drift = Finding(cause=Cause.DRIFT, span=span, size=-0.04, size_u95=0.01, evidence=(), **words)
    drift = replace(drift, channels=(500,), margins=(Margin(span=span),))
    seen = [(500, 200, 0.002), (500, 50, 0.002), (870, 200, 0.002), (500, 200, -0.025)]
    diagnoses = [Diagnosis(confirmations=(Confirmation(nm, (at,), off, 0.02),)) for nm, at, off in seen]
    assert [each.refutes(drift) for each in diagnoses] == [True, False, False, False]


@pytest.mark.parametrize("site", coverage.STEADY)
def test_a_steady_instrument_under_real_aerosol_is_honest_and_not_wide(data, site):
    _, found = coverage.steady(data, coverage.STEADY[site])
    assert found.within >= 0.95
    assert found.median_u95 <= 0.012


def test_an_unstated_uncertainty_is_flagged_and_keeps_its_version(tmp_path, data):
    sky = aeronet_sky.sky(data, "Santiago")
    sky, path, seen = sky.between(0, int(sky.time[20])), tmp_path / "v0.csv", []
    for cell in ("2%", ""):
        path.write_text(
            "channel,v0,u95\n" + "".join(f"{nm},{v},{cell}\n" for nm, v in aeronet_sky.V0.items())
        )
        seen.append(sky.processed(calibration=read_calibration(path))[1])
    stated, assumed = seen
    assert not (stated.flags & Flag.ASSUMED_V0_U95).any()
    assert np.array_equal(assumed.flags, stated.flags | Flag.ASSUMED_V0_U95)
    assert np.array_equal(*(each.column("calibration_version") for each in seen))


def test_a_ledger_that_lacks_the_mark_keeps_what_was_accepted(tmp_path):
    store, file = LedgerFile(tmp_path), Calibration((Constant(500, 2.0, u95_assumed=True),))
    later = Entry(kind="langley", made_ns=1, who="", constants=(Constant(500, 1.9, 0.01, DAY),))
    written = store.update("a", lambda _: Ledger().with_file(file, "v0.csv", 0).adding(later))
    values = json.loads(store.path.read_text())
    for entry in values["instruments"]["a"]["entries"]:
        del entry["constants"][0]["u95_assumed"]
    store.path.write_text(json.dumps(values | {"format": 1}))
    assert LedgerFile(tmp_path).ledger("a").with_file(file, "v0.csv", 2) == written
