import pytest

from alerts import rules
from alerts.alert import Unknown
from alerts.facts import ClearValue, Delivery, Hearing
from processing.arrays import DAY


def kind(verdict):
    if verdict is None or isinstance(verdict, Unknown):
        return "fine" if verdict is None else "unknown"
    return verdict.severity if verdict.firm else "weak"


@pytest.mark.parametrize(
    ("heard", "quiet_s", "daylight", "wanted"),
    [
        (True, 300, False, "fine"),
        (False, 10, True, "unknown"),
        (False, 301, True, "warning"),
        (True, 1e7, False, "unknown"),
        (False, 80_000, None, "unknown"),
        (False, 90_000, None, "warning"),
    ],
)
def test_silence(heard, quiet_s, daylight, wanted):
    verdict = rules.silent_source(Hearing(name="a", heard=heard, quiet_s=quiet_s, silence_s=300), daylight)
    assert kind(verdict) == wanted
    assert verdict is None or verdict.key == "silent_source/a"


def test_temperature():
    kinds = [kind(rules.sensor_temperature("a", t, (39.5, 40.5))) for t in (None, 40.3, 40.5, 40.6, 39.4)]
    assert kinds == ["unknown", "fine", "weak", "warning", "warning"]


def test_high_aod_takes_several_values():
    def outcome(*aods):
        return kind(rules.high_aod("a", [ClearValue(0, 500, aod, 0.02) for aod in aods], 0.5))

    assert [outcome(2, 2), outcome(0.1, 2, 0.1), outcome(0.45, 0.45, 2)] == ["unknown", "fine", "weak"]
    assert outcome(0.6, 0.1, 0.7) == "warning"


def test_calibration_age():
    cases = [(None, DAY), (0, None), (0, 365 * DAY), (0, 366 * DAY)]
    assert [kind(rules.calibration_old("a", *c, 365)) for c in cases] == [
        "fine",
        "unknown",
        "fine",
        "warning",
    ]


@pytest.mark.parametrize(
    ("values", "blocked", "backlog"),
    [
        ({}, "fine", "fine"),
        ({"tried": False}, "unknown", "unknown"),
        ({"error": "down"}, "unknown", "warning"),
        ({"error": "login", "blocked": True}, "critical", "unknown"),
        ({"fill": 0.45}, "fine", "weak"),
        ({"fill": 0.6}, "fine", "warning"),
        ({"fill": 0.95}, "fine", "critical"),
    ],
)
def test_delivery(values, blocked, backlog):
    to = Delivery(**{"name": "shore", "tried": True, "error": "", "queued": 5} | values)
    assert (kind(rules.outbox_blocked(to)), kind(rules.outbox_backlog(to))) == (blocked, backlog)
    assert (kind(rules.notifier_failing(to)) == "warning") == bool(to.error)


def test_disk():
    kinds = [kind(rules.disk(mb * 10**6, 500e6)) for mb in (1300, 1100, 900, 400)]
    assert kinds == ["fine", "weak", "warning", "critical"]
