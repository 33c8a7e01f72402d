"""Every shipped query, on a real InfluxDB that real services have filled.

Expected rows are worked out here from the stations' own databases, and tied to the simulator's truth.
"""

from collections import defaultdict
from dataclasses import replace
from fnmatch import fnmatchcase
from itertools import pairwise
from operator import itemgetter
from pathlib import Path
from statistics import fmean

import numpy as np
import pytest

from processing.arrays import DAY, HOUR, MINUTE, SECOND, iso_time
from processing.flags import CLOUD, INVALID, Flag, quality
from tauwatch.publish.findings import shown
from tauwatch.publish.terminal import moment
from tauwatch.results import spelt
from tests.support.fleet import CHANNELS, END_NS, LOSS, PIER, SHIP, START_NS, SUN, SWEEPS_NS
from tests.support.fleet_views import BEAM, SWEEPS, UNDER_CLOUD, VOYAGE, today
from tests.support.grafana import firing, queries

pytestmark = pytest.mark.xdist_group("fleet")
QUERIES = {name: (panel, target) for name, panel, target in queries()}
ENTRIES = ((2, "the file changed"), (1, ""))
OF_ONE_TIME = ("health/Active alerts/A", "*/annotation/Alerts")  # such rows come in any order
EXPECTED = {}


def expect(pattern, *views):
    """Register what the queries of these names must answer in each view."""
    return lambda function: EXPECTED.setdefault(pattern, (function, views))


def results(fleet, view, *verdicts):
    rows = [
        {**spelt(each.values), "time": each.time_ns, "quality": quality(each.flags), "flags": each.flags}
        for each in fleet.results(view.station, view.instrument)
    ]
    return [row for row in rows if not verdicts or row["quality"] in verdicts]


def with_aod(fleet, view, verdict="clear"):
    found = []
    for row in results(fleet, view, verdict):
        channels = [int(name[8:]) for name in row if name.startswith("aod_u95_")]
        if nm := min(channels, key=lambda nm: abs(nm - 500), default=None):
            found.append(row | {"nm": nm, "AOD": row[f"aod_{nm}"], "± (95 %)": row[f"aod_u95_{nm}"]})
    return found


def points(fleet, measurement, **tags):
    rows = fleet.influx.query(f"SELECT * FROM {measurement}")
    return [row for row in rows if all(row[tag] == value for tag, value in {"station": SHIP, **tags}.items())]


def bins(rows, field, step_ns, reduce=fmean):
    values = defaultdict(list)
    for row in rows:
        if row.get(field) is not None:
            values[row["time"] // step_ns * step_ns].append(row[field])
    return {start: reduce(each) for start, each in values.items()}


def by_channel(rows, field, view, step_ns=None):
    return {f"{nm} nm": bins(rows, f"{field}_{nm}", step_ns or view.step_ns()) for nm in view.channel}


def pick(row, *names, **renamed):
    return {name: row[name] for name in ("time", *names)} | {new: row[old] for new, old in renamed.items()}


def newest(rows, view, within_ns=15 * MINUTE):
    return [row for row in rows if view.now_ns - within_ns < row["time"] <= view.now_ns + MINUTE][-1:]


def last(values):
    return values[-1]


def reason(row):
    rejecting = row["flags"] & (INVALID | CLOUD)
    return Flag(rejecting & -rejecting).name.lower() if rejecting else "none"


@expect("live/AOD now/A", VOYAGE, SWEEPS, UNDER_CLOUD)
def _(fleet, view, _):
    return [pick(row, "AOD", "± (95 %)") for row in newest(with_aod(fleet, view), view)]


@expect("live/Wavelength/A", VOYAGE, SWEEPS, UNDER_CLOUD)
def _(fleet, view, _):
    nm = {SUN: 500, "guvis": 510}[view.instrument]
    return [{"time": row["time"], "headline_nm": nm} for row in newest(with_aod(fleet, view), view)]


@expect("live/Last clear value/A", replace(VOYAGE, now_ns=END_NS + DAY), BEAM)
def _(fleet, view, _):
    return [pick(with_aod(fleet, view)[-1], headline_nm="nm")]


@expect("live/Verdict now/A", VOYAGE, UNDER_CLOUD, BEAM, replace(VOYAGE, now_ns=START_NS + HOUR))
def _(fleet, view, _):
    return [pick(row, "quality") | {"reason": reason(row)} for row in newest(results(fleet, view), view)]


@expect("live/AOD/A", VOYAGE, SWEEPS)
def _(fleet, view, _):
    return by_channel(results(fleet, view, "clear"), "aod", view)


@expect("live/Spectrum now/A", VOYAGE, SWEEPS, UNDER_CLOUD)
def _(fleet, view, _):
    return [
        {"time": row["time"], "channel": nm, "AOD": aod, "lower (95 %)": aod - u95, "upper (95 %)": aod + u95}
        for row in newest(results(fleet, view, "clear"), view)
        for nm in sorted((name[8:] for name in row if name.startswith("aod_u95_")), reverse=True)
        for aod, u95 in [(row[f"aod_{nm}"], row[f"aod_u95_{nm}"])]
    ]


for _verdict in ("clear", "cloud", "invalid"):

    @expect(f"live/Screening/{_verdict}", VOYAGE, SWEEPS, BEAM)
    def _(fleet, view, verdict):
        name = verdict if verdict == "clear" else f"{verdict} (not AOD)"
        return {name: bins(with_aod(fleet, view, verdict), "AOD", view.step_ns())}


@expect("live/Ångström exponent/*", VOYAGE)
def _(fleet, view, ref):
    a, b = {"A": (440, 870), "B": (380, 500), "C": (500, 870)}[ref]
    return {f"{a}–{b} nm": bins(results(fleet, view, "clear"), f"angstrom_{a}_{b}", view.step_ns())}


MODES = {"fine": "fine_aod_500", "coarse": "coarse_aod_500", "fraction": "fine_fraction_500"}
for _panel in ("Fine and coarse AOD", "Fine fraction"):

    @expect(f"live/{_panel}/*", VOYAGE)
    def _(fleet, view, name):
        rows, field = results(fleet, view, "clear"), MODES[name]
        columns = {name: field, f"{name} ± (95 %)": f"{field}_u95"}
        return {label: bins(rows, column, view.step_ns()) for label, column in columns.items()}


@expect("live/Water vapour/A", VOYAGE, BEAM)
def _(fleet, view, _):
    guessed = Flag.ASSUMED_WATER | Flag.WATER_FROM_HUMIDITY | Flag.WATER_FROM_SISTER
    rows = [row for row in results(fleet, view, "clear") if not row["flags"] & guessed]
    return {"water": bins(rows, "pwv_cm", view.step_ns())}


COMPONENTS = {"Direct normal": "dni", "Global": "ghi", "Diffuse": "dhi"}
for _name, _field in COMPONENTS.items():

    @expect(f"live/{_name} irradiance/A", SWEEPS)
    def _(fleet, view, _, field=_field):
        return by_channel(results(fleet, view, "clear", "cloud"), field, view)


@expect("live/Broadband irradiance/A", BEAM, SWEEPS)
def _(fleet, view, _):
    rows = results(fleet, view, "clear", "cloud")
    return {name: bins(rows, field, view.step_ns()) for name, field in COMPONENTS.items()}


def first_of_each_bin(rows, view):
    firsts = {row["time"] // view.step_ns() * view.step_ns(): row for row in reversed(rows)}
    return [row | {"time": start} for start, row in sorted(firsts.items())]


ON_THE_MAP = ("AOD", "± (95 %)", "nm", "latitude", "longitude")


@expect("cruise/Track/A", VOYAGE)
def _(fleet, view, _):
    return [pick(row, *ON_THE_MAP) for row in first_of_each_bin(with_aod(fleet, view), view)]


@expect("cruise/Track/B", VOYAGE)
def _(fleet, view, _):
    return [pick(row, "latitude", "longitude") for row in first_of_each_bin(results(fleet, view), view)]


@expect("cruise/Daily mean AOD/A", VOYAGE)
def _(fleet, view, _):
    return by_channel(results(fleet, view, "clear"), "aod", view, DAY)


def counted(name, count, view):
    return {name: {view.start_ns: count} if count else {}}


@expect("cruise/Aerosol class/*", VOYAGE, replace(VOYAGE, station=PIER))
def _(fleet, view, name):
    return counted(name, sum(row.get("aerosol_class") == name for row in results(fleet, view, "clear")), view)


@expect("health/Rejections by reason/*", VOYAGE, SWEEPS, BEAM)
def _(fleet, view, name):
    return counted(name, sum(reason(row) == name for row in results(fleet, view)), view)


@expect("cruise/Fleet/A", VOYAGE)
def _(fleet, view, _):
    each = [(SHIP, SUN), (PIER, SUN), (SHIP, "guvis"), (SHIP, "beam")]
    tags = [{"station": station, "instrument": instrument} for station, instrument in each]
    return [pick(with_aod(fleet, replace(view, **own))[-1], *ON_THE_MAP) | own for own in tags]


@expect("cruise/Fleet positions/A", VOYAGE)
def _(fleet, view, _):
    latest = {PIER: results(fleet, replace(view, station=PIER))[-1], SHIP: results(fleet, SWEEPS)[-1]}
    return [pick(row, "latitude", "longitude") | {"station": name} for name, row in latest.items()]


def fits(fleet, view, value):
    """A function of each accepted fit's V0 and the calibration file's, by channel."""
    accepted = [fit for half in fleet.half_days() for fit in half.langleys if fit.accepted]
    stored = dict(zip(CHANNELS, fleet.v0, strict=True))
    return {
        f"{nm} nm": {fit.start_ns: value(fit.v0, stored[nm]) for fit in accepted if fit.channel == nm}
        for nm in map(int, view.channel)
    }


@expect("calibration/Langley V0 against the stored value/A", VOYAGE)
def _(fleet, view, _):
    return fits(fleet, view, lambda v0, stored: v0 / stored - 1)


@expect("calibration/V0 at $channel nm/A", replace(VOYAGE, channel=("440",)))
def _(fleet, view, _):
    return fits(fleet, view, lambda v0, _: v0)


@expect("calibration/V0 at $channel nm/B", replace(VOYAGE, channel=("440",)))
def _(fleet, view, _):
    return {"stored": fits(fleet, view, lambda _, stored: stored)["440 nm"]}


@expect("calibration/Drift/A", VOYAGE)
def _(fleet, view, _):
    rows = {nm: points(fleet, "drift", instrument=SUN, channel=nm) for nm in view.channel}
    return {f"{nm} nm": bins(own, "size", view.step_ns(), last) for nm, own in rows.items()}


@expect("calibration/Latest drift/A", VOYAGE)
def _(fleet, view, _):
    drifts = {str(drift["channel"]): drift for drift in fleet.drifts()}
    assert drifts["675"]["size"] == pytest.approx(LOSS, abs=0.02)
    return [
        {
            "time": END_NS - 5 * MINUTE,
            "channel": nm,
            "change, %": 100 * drifts[nm]["size"],
            "± %": 100 * drifts[nm]["size_u95"],
        }
        for nm in reversed(view.channel)
    ]


@expect("calibration/Findings/A", VOYAGE)
def _(fleet, *_):
    found = sorted(shown(fleet.findings()), key=lambda finding: -finding.span.start)
    assert (675,) in [finding.channels for finding in found]
    return [
        {
            "time": finding.span.start,
            "state": "lasts" if finding.lasts else "ended",
            "until": "" if finding.lasts else iso_time(finding.span.end),
            "summary": finding.summary,
            "action": finding.action,
            "cause": finding.cause.value,
            "channels": " ".join(map(str, finding.channels)) or "all",
        }
        for finding in found
    ]


@expect("calibration/Stored V0/A", VOYAGE)
def _(fleet, view, _):
    entry = {"time": fleet.entries()[1].made_ns, "method": "file", "valid_from": ""}
    entry["version"] = results(fleet, view)[-1]["calibration_version"]
    stored = zip(map(str, CHANNELS), fleet.v0, strict=True)
    return [entry | {"channel": nm, "v0": v0, "u95": 0.02 * v0} for nm, v0 in stored if nm in view.channel]


@expect("calibration/Record/A", VOYAGE)
def _(fleet, *_):
    same = {"kind": "file", "who": "the config", "rolled_back": False}
    return [same | {"time": fleet.entries()[n - 1].made_ns, "number": n, "why": why} for n, why in ENTRIES]


@expect("*/annotation/Logbook", today)
def _(fleet, *_):
    same = {"title": "file", "tags": "the config"}
    made = [(fleet.entries()[n - 1], f": {why}" * bool(why)) for n, why in ENTRIES]
    text = "{} UTC, calibration file {}, by the config{}"
    return [
        same | {"time": each.made_ns, "text": text.format(moment(each.time_ns), Path(each.source).name, why)}
        for each, why in made
    ]


def drift_alert(fleet):
    (fired,) = points(fleet, "alert", subject=SUN, rule="drift", event="fired")
    assert fired["text"].startswith("The 675 nm channel reads")
    return fired


@expect("*/annotation/Alerts", today, lambda: today(instrument="guvis"))
def _(fleet, view, _):
    events = [row for row in points(fleet, "alert") if row["event"] != "ongoing"]
    events = [row for row in events if row["rule"] != "drift" or row["subject"] == view.instrument]
    assert (drift_alert(fleet) in events) == (view.instrument == SUN)
    return [pick(row, "text", title="event", tags="key") for row in reversed(events)]


@expect("health/Active alerts/A", today)
def _(fleet, *_):
    latest = {row["key"]: row for row in points(fleet, "alert")}
    assert latest[f"drift/{SUN}/675"]["active"]
    active = [row for row in latest.values() if row["active"]]
    return [pick(row, "rule", "subject", "severity", "state", "text", "action") for row in active]


for _name, _field in {
    "live/Alerts": "alerts_active",
    "health/Heartbeat": "uptime_seconds",
    "health/Uptime": "uptime_seconds",
    "health/Free disk": "disk_free_bytes",
}.items():

    @expect(f"{_name}/A", today)
    def _(fleet, *_, field=_field):
        heartbeat = points(fleet, "health")[-1]
        assert heartbeat[field] > 0
        return [pick(heartbeat, field)]


@expect("health/Source rates/A", today)
def _(fleet, view, _):
    files = {SUN: "sun.csv", "guvis": "guvis.csv", "beam": "beam.csv", "navigation tail:nav.log": "nav.log"}
    rates = {}
    for source, file in files.items():
        rows = [
            row for row in points(fleet, "health_source", source=source) if row["bytes_total"] is not None
        ]
        assert rows[-1]["bytes_total"] == (fleet.folders[SHIP] / file).stat().st_size
        steps = [
            b | {"rate": (b["bytes_total"] - a["bytes_total"]) * SECOND / (b["time"] - a["time"])}
            for a, b in pairwise(rows)
        ]
        rates[source] = bins(steps, "rate", view.step_ns())
    return rates


@expect("health/Latency/A", today)
def _(fleet, view, _):
    rows = {name: points(fleet, "health_instrument", instrument=name) for name in (SUN, "guvis", "beam")}
    longest = {name: bins(own, "latency_seconds", view.step_ns(), max) for name, own in rows.items()}
    assert max(longest[SUN].values()) == pytest.approx(
        (drift_alert(fleet)["time"] - START_NS) / SECOND, abs=240
    )
    return longest


@expect("health/Roll and pitch/A", SWEEPS)
def _(fleet, view, _):
    angles = {"roll": ("roll_deg", last), "pitch": ("pitch_deg", last), "largest tilt": ("max_tilt_deg", max)}
    return {
        name: bins(results(fleet, view), field, view.step_ns(), how) for name, (field, how) in angles.items()
    }


@expect("health/Backlog/A", today)
def _(fleet, view, _):
    return {"raw data": bins(points(fleet, "health"), "journal_backlog_bytes", view.step_ns(), max)}


@expect("health/Backlog/B", today)
def _(fleet, view, _):
    return {"for influxdb": bins(points(fleet, "health_destination"), "queued_bytes", view.step_ns(), max)}


@expect("health/Disk/A", today)
def _(fleet, view, _):
    rows, step_ns = points(fleet, "health"), view.step_ns()
    return {
        "free": bins(rows, "disk_free_bytes", step_ns, min),
        "journal": bins(rows, "journal_bytes", step_ns, max),
    }


def tag_values(tag, *values):
    return [{"key": tag, "value": str(value)} for value in values]


@expect("*/variable/station", VOYAGE)
def _(*_):
    return 2 * tag_values("station", PIER, SHIP)  # once for each measurement; Grafana shows a value once


@expect("*/variable/instrument", VOYAGE, replace(VOYAGE, station=PIER))
def _(_fleet, view, _):
    return 2 * tag_values("instrument", *([SUN] if view.station == PIER else ["beam", "guvis", SUN]))


@expect("*/variable/channel", VOYAGE)
def _(fleet, *_):
    fitted = sorted({fit.channel for half in fleet.half_days() for fit in half.langleys})
    return tag_values("channel", *CHANNELS, *fitted)


@expect("rule/Calibration drift/A", today)
def _(fleet, *_):
    latest = {row["key"]: row for row in points(fleet, "alert", rule="drift")}
    return {"last": {row["time"]: row["firing"] for row in latest.values()}}


def close(value):
    if isinstance(value, dict):
        return {key: close(each) for key, each in value.items() if each != {}}
    if isinstance(value, list):
        return [close(each) for each in value]
    return pytest.approx(value, rel=1e-6, abs=1e-6) if isinstance(value, float) else value


def test_every_query_gives_the_expected_rows(fleet, subtests):
    answered = set()
    for name, (panel, target) in QUERIES.items():
        if name == "rule/Missing heartbeat/A":  # it has a test of its own
            continue
        with subtests.test(name):
            (pattern,) = (pattern for pattern in EXPECTED if fnmatchcase(name, pattern))
            expected, views = EXPECTED[pattern]
            for view in (view() if callable(view) else view for view in views):
                answer = view.answer(fleet.influx, panel, target)
                wanted = expected(fleet, view, target.get("refId"))
                if pattern in OF_ONE_TIME:
                    answer, wanted = (
                        sorted(rows, key=itemgetter("time", "text")) for rows in (answer, wanted)
                    )
                assert answer == close(wanted)
                answered |= {pattern} if answer else set()
    assert answered == EXPECTED.keys()


def test_the_values_shown_are_the_simulated_sky_and_track(fleet):
    track = VOYAGE.answer(fleet.influx, *QUERIES["cruise/Track/A"])
    track = [row for row in track if row["nm"] == 500]
    times = np.array([row["time"] for row in track])
    assert len(track) > 200
    assert [row["AOD"] for row in track] == pytest.approx(fleet.sun.truth(times).aod[:, 2], abs=0.05)
    assert [row["latitude"] for row in track] == pytest.approx(
        fleet.sun.voyage.attitude(times).latitude, abs=0.03
    )
    means = VOYAGE.answer(fleet.influx, *QUERIES["cruise/Daily mean AOD/A"])["500 nm"]
    truth = [
        {"time": at, "aod": aod} for at, aod in zip(times, fleet.sun.truth(times).aod[:, 2], strict=True)
    ]
    assert means == pytest.approx(bins(truth, "aod", DAY), abs=0.005)


@pytest.mark.parametrize("now_ns", [END_NS + 15 * MINUTE, START_NS + DAY, SWEEPS_NS - 5 * DAY, None])
def test_no_value_from_another_time_poses_as_now(fleet, now_ns):
    """A quarter of an hour on, at night, before the data, and by the real clock; the range holds it all."""
    for title in ("AOD now", "Wavelength", "Spectrum now"):
        assert replace(VOYAGE, now_ns=now_ns).answer(fleet.influx, *QUERIES[f"live/{title}/A"]) == []


def test_the_drift_rule_fires_for_that_channel_of_that_station(fleet):
    states = firing(fleet.influx, "Calibration drift", today())
    assert states[SHIP, "675", SUN]
    assert not any(station == PIER for station, *_ in states)


def test_the_heartbeat_rule_fires_for_the_silent_station_alone(fleet):
    def states(now_ns):
        return firing(fleet.influx, "Missing heartbeat", replace(VOYAGE, now_ns=now_ns))

    assert states(None) == {(PIER,): False, (SHIP,): False}
    ended_ns = points(fleet, "health")[-1]["time"]
    assert not states(ended_ns + 9 * MINUTE)[SHIP,]
    assert (
        states(ended_ns + 20 * MINUTE + SECOND)
        == states(ended_ns + 29 * DAY)
        == {(PIER,): True, (SHIP,): True}
    )
    fleet.influx.write(f"health,station={PIER} uptime_seconds=1 {ended_ns + 2 * DAY}")
    assert states(ended_ns + 2 * DAY + MINUTE) == {(PIER,): False, (SHIP,): True}
