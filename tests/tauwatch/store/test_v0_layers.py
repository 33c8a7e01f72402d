import json
from dataclasses import asdict

import numpy as np
import pytest

from ingest.problems import InputError
from processing.arrays import DAY, HOUR, iso_time
from processing.v0 import ALWAYS, Constant
from tauwatch.service.calibration import actions
from tauwatch.service.calibration.interpolation import interpolated
from tauwatch.store.entry import Entry
from tauwatch.store.ledger import Ledger
from tauwatch.store.ledger_file import LedgerFile

NOW = 100 * DAY + 12 * HOUR


def v0(kind, *rows, made_ns=NOW):
    constants = (Constant(500, value, 0.01, ALWAYS if day is None else day * DAY) for value, day in rows)
    return Entry(kind=kind, made_ns=made_ns, who="", constants=tuple(constants))


def swapped(ledger, day=50, **more):
    return ledger.adding(actions.swap(ledger, "", "", NOW, day * DAY, **more))


def on_days(ledger, days=(10, 40, 60)):
    return ledger.calibration.at(np.array(days) * DAY, (500,))[0][:, 0].tolist()


FIRST = Ledger().adding(v0("file", (100, None), made_ns=0))


@pytest.mark.parametrize("spare", [v0("file", (200, None)), v0("import", (200, None)), v0("file", (200, 5))])
def test_each_unit_keeps_its_v0_in_either_order(spare):
    for ledger in (swapped(FIRST).adding(spare), swapped(FIRST.adding(spare)), swapped(FIRST, v0=spare)):
        assert (on_days(ledger), ledger.margins) == ([100, 100, 200], ())


def test_a_v0_from_long_before_the_swap_is_the_old_units():
    ledger = swapped(FIRST.adding(v0("import", (110, None), made_ns=20 * DAY)))
    assert (on_days(ledger), ledger.lacks_v0_since_swap) == ([110] * 3, True)
    assert not swapped(FIRST, same_v0=True).margins


def test_a_swap_that_names_its_v0_leaves_another_to_the_old_unit():
    ledger = swapped(FIRST.adding(v0("import", (110, None))), v0=v0("import", (200, None)))
    assert on_days(ledger) == [110, 110, 200]


def test_a_file_that_gains_a_dated_row_means_what_it_says():
    assert on_days(swapped(FIRST).adding(v0("file", (100, None), (200, 50)))) == [100, 100, 200]


def test_a_line_stays_within_its_unit_and_covers_a_step():
    ledger = swapped(FIRST, v0=v0("import", (200, None)))
    ledger = ledger.adding(interpolated(ledger, v0("import", (96, 40)), 0))
    assert on_days(ledger) == pytest.approx([99, 96, 200])
    days = np.arange(40)
    line, u95 = (each[:, 0] for each in ledger.calibration.at(days * DAY, (500,)))
    truths = np.where(days < days[:, None] + 0.5, 100, 96)
    assert (np.abs(line / truths - 1) <= u95).mean() >= 0.95
    with pytest.raises(InputError, match="lies between"):
        interpolated(swapped(FIRST), v0("import", (96, 70)), 0)


def test_format_1_keeps_the_v0_that_it_gave(tmp_path):
    ledger = swapped(FIRST).adding(v0("import", (200, None)))
    store = LedgerFile(tmp_path)
    store.path.parent.mkdir()
    store.path.write_text(json.dumps({"format": 1, "instruments": {"a": asdict(ledger)}}))
    store.add("a", actions.cleaning("", "", NOW))
    assert (on_days(store.ledger("a")), store.ledger("a").margins) == ([200] * 3, ())


@pytest.mark.parametrize(
    ("typed", "meant"),
    [
        ("now", "04-11T12:00"),
        ("9:05", "04-11T09:05"),
        ("Yesterday 14:30", "04-10T14:30"),
        ("yesterday at 2pm", "04-10T14:00"),
        ("10:00 UTC", "04-11T10:00"),
        ("01:00+13:00", "04-11T12:00"),
        ("20 min ago", "04-11T11:40"),
        ("1970-04-01T10:00:00-03:00", "04-01T13:00"),
    ],
)
def test_times_as_people_type_them(typed, meant):
    assert iso_time(actions.typed_time(typed, "--at", NOW))[5:16] == meant


def test_a_future_time_or_an_empty_period_is_refused():
    with pytest.raises(InputError, match="still to come"):
        actions.cleaning("", "", NOW, NOW + HOUR)
    with pytest.raises(InputError, match="is empty"):
        actions.bad_period("", "crew", NOW, NOW, NOW)
