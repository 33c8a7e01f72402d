"""Does the light fit the sun? Made-up days, the cases, and real records."""

import re
import warnings
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

import tauwatch
from processing.arrays import HOUR, MINUTE
from processing.diagnosis.finding import Cause
from processing.flags import Flag, unrejected
from processing.spans import LATEST
from tauwatch.batch.plan import Overrides, plan
from tauwatch.batch.process import process
from tauwatch.simulator import NavigationFeed, Scenario, Simulation
from validation import time_and_place as made
from validation.time_and_place import Sky, ahead, processed

SITE = (37.0, -98.0)


def run(files, **options):
    station, inputs = plan(files, Overrides(**options))
    ((setup, rows),) = process(inputs, station).observed
    return [each for each in setup.diagnosis.findings if each.cause is Cause.TIME_OR_PLACE], rows


def zone_of(finding):
    return re.search(r"--timezone=(\S+)", finding.action)[1]


@pytest.mark.parametrize(("name", "zone"), [("local.csv", "-06:00"), ("one-hour.csv", "+01:00")])
def test_a_wrong_clock_is_named_with_the_zone_that_mends_it(data, name, zone):
    folder = data.parent / "cases/wrong-clock"
    options = {"site": SITE, "calibration": folder / "v0.csv"}
    (finding,), rows = run([folder / name], **options)
    assert zone_of(finding) == zone
    assert "longitude" in finding.explanation
    assert not unrejected(rows.flags).any()
    assert (rows.flags & Flag.SUSPECT_TIME_OR_PLACE).all()
    found, mended = run([folder / name], timezone=zone, **options)
    assert not found
    assert np.array_equal(mended.aod, run([folder / "utc.csv"], **options)[1].aod, equal_nan=True)


def test_day_and_month_swapped(data):
    files = [data.parent / "cases/wrong-clock/day-first.csv"]
    (finding,), rows = run(files, site=(48, 2), date_order="mdy")
    assert "--date-order" in finding.action
    assert not unrejected(rows.flags).any()
    assert not run(files, site=(48, 2), date_order="dmy")[0]


@pytest.mark.parametrize("name", ["local.csv", "one-hour.csv", "day-first.csv"])
def test_no_langley_fit_rests_on_a_wrong_clock(data, name):
    site = (48, 2) if name == "day-first.csv" else SITE
    with warnings.catch_warnings(record=True) as said:
        warnings.simplefilter("always")
        fits = tauwatch.langley(
            data.parent / "cases/wrong-clock" / name, site=site, date_order="mdy", combine=True
        )
    assert fits.empty
    assert any("as if" in str(each.message) for each in said)


def test_a_site_that_contradicts_the_file(data):
    files = [data.parent / "cases/site-contradicts-file/microtops.csv"]
    (finding,), rows = run(files, site=(22, 38))
    assert all(words in finding.summary for words in ("(38, 22)", "(22, 38)", "zenith angle"))
    assert "swapped" in finding.explanation
    assert "--site=38,22" in finding.action
    assert not unrejected(rows.flags).any()
    assert not any(name.startswith("own_") for name in rows.extra)
    for site in None, (38, 22), (38.1, 22.1):
        found, rows = run(files, site=site)
        assert not found
        assert unrejected(rows.flags).all()


def test_a_site_that_the_light_confirms_beats_the_files_position():
    (finding,), rows = processed(Sky().rows().assign(latitude=48.0, longitude=2.0), SITE)
    assert not finding.margins
    assert unrejected(rows.flags).sum() > 150


@pytest.mark.parametrize(
    ("kind", "minutes", "zone"),
    [("one channel", -60, "-01:00"), ("pyrheliometer", 330, "+05:30"), ("spectral", -570, "-09:30")],
)
def test_zones_without_v0(kind, minutes, zone):
    sky = Sky(kind=kind, date="2024-07-01", latitude=-33, longitude=151 if minutes > 0 else -140)
    (finding,), rows = processed(ahead(sky.rows(), minutes), (sky.latitude, sky.longitude), v0=None)
    assert zone_of(finding) == zone
    assert not unrejected(rows.flags).any()


def test_the_zone_that_is_named_allows_for_the_one_that_is_set():
    (finding,), _ = processed(ahead(Sky().rows(), -300), SITE, timezone="-06:00")
    assert zone_of(finding) == "-05:00"
    assert "summer time" in finding.summary


def test_a_few_minutes_widen_the_uncertainty():
    _, right = processed(Sky().rows(), SITE)
    (finding,), rows = processed(ahead(Sky().rows(), 7), SITE)
    assert finding.size == pytest.approx(7, abs=2)
    clear = unrejected(rows.flags) & unrejected(right.flags) & np.isfinite(rows.aod[:, 1])
    assert clear.sum() > 100
    assert (np.abs(rows.aod - right.aod) <= rows.aod_u95)[clear, 1].all()


@pytest.mark.parametrize("mistake", list(made.MISTAKES)[1:-1])
def test_mistakes_in_any_season_and_hemisphere(mistake):
    assert made.outcomes(made.MISTAKES[mistake], "spectral", 3).all()


@pytest.mark.parametrize(("date", "latitude"), [("2024-01-07", -35), ("2024-11-05", 52), ("2024-06-02", -45)])
def test_swapped_dates_in_other_seasons(date, latitude):
    rows = Sky(date=date, latitude=latitude, longitude=0).rows()
    rows["time"] = rows["time"].dt.strftime("%m/%d/%Y %H:%M:%S")
    (finding,), _ = processed(rows, (latitude, 0), date_order="dmy")
    assert "--date-order" in finding.action


def test_a_site_with_no_simple_mistake():
    (finding,), rows = processed(Sky(date="2024-06-20").rows(), (5, -85))
    assert "position" in finding.explanation
    assert not unrejected(rows.flags).any()


def test_the_period_is_found_and_takes_in_its_cloudy_days():
    skies = ["", "", "overcast", "", "broken", ""]
    days = [Sky(date=f"2024-03-{6 + n:02}", cloud=cloud, seed=n).rows() for n, cloud in enumerate(skies)]
    wrong = [ahead(day, 60) for day in days[1:5]]
    (finding,), rows = processed(pd.concat([days[0], *(day[:-20] for day in wrong), days[5]]), SITE)
    first, last = wrong[0]["time"].iloc[0].value, days[5]["time"].iloc[0].value
    assert finding.span.start == pytest.approx(first, abs=2 * HOUR)
    assert finding.span.end == pytest.approx(last, abs=2 * HOUR)
    assert unrejected(rows.between(0, first).flags).sum() > 150
    assert not unrejected(rows.between(first, last).flags).any()
    assert unrejected(rows.between(last, LATEST).flags).sum() > 150


@pytest.mark.parametrize(("before", "after"), [(0, 60), (-60, 0), (0, -60), (120, 0)])
def test_a_step_in_mid_day(before, after):
    true = Sky().rows()
    stepped = ahead(true, np.where(true.index < 200, before, after))
    stepped["time"] += pd.to_timedelta((true.index >= 200) * 1, "s")
    (finding,), rows = processed(stepped, SITE)
    assert finding.size == pytest.approx(before + after, abs=15)
    assert finding.lasts == bool(after)
    wrong = np.isin(
        rows.time, stepped["time"][(true.index < 200) == bool(before)].astype("datetime64[ns]").astype(int)
    )
    assert not unrejected(rows.flags[wrong]).any()
    assert unrejected(rows.flags[~wrong]).sum() > 20


def test_a_shadowband_on_a_ship_shows_light_at_night_in_its_global_signal(tmp_path):
    scenario = Scenario(navigation=NavigationFeed(rate_hz=2))
    sunlit, elsewhere = Simulation(scenario), Simulation(replace(scenario, longitude=140, seed=5))
    minutes = scenario.start_ns, scenario.start_ns + 4 * MINUTE
    (tmp_path / "guvis.csv").write_bytes(sunlit.guvis_header() + sunlit.guvis_rows(*minutes))
    (tmp_path / "nav.log").write_bytes(elsewhere.nmea(*minutes))
    (finding,), _ = run(sorted(tmp_path.iterdir()))
    assert "below the horizon" in finding.summary


def test_full_sun_at_night_is_seen_in_four_rows():
    (finding,), _ = processed(ahead(Sky().rows()[240:244], 720), SITE)
    assert "below the horizon" in finding.summary
    assert finding.lasts


@pytest.mark.parametrize("kind", made.KINDS)
@pytest.mark.parametrize(
    "sky",
    [
        Sky(cloud="morning"),
        Sky(cloud="veil", hills_deg=15),
        Sky(cloud="overcast"),
        Sky(aod=0.4, cycle=0.6),
        Sky(latitude=80, date="2024-06-20", days=2),
        Sky(longitude=174, east_deg_per_day=12, days=2),
    ],
)
def test_sound_days_draw_no_finding(sky, kind):
    site = None if sky.east_deg_per_day else (sky.latitude, sky.longitude)
    assert not processed(replace(sky, kind=kind).rows(), site, v0=None)[0]


@pytest.mark.parametrize("v0", [None, 2000.0])
def test_a_night_of_dark_offset_draws_no_finding(v0):
    assert not processed(Sky().rows()[:100], SITE, v0=v0)[0]


def test_wild_dates_do_not_condemn_the_rest():
    rows = Sky().rows()
    found, results = processed(pd.concat([rows, ahead(rows[240:250], 56 * 525_960 + 720)]), SITE)
    assert not found
    assert unrejected(results.flags).sum() > 150


def test_sp9_keeps_utc_in_2010_and_is_an_hour_ahead_in_2012(data):
    folder = data / "sp9-vladivostok"
    files, config = sorted(folder.glob("signals-*")), folder / "station.toml"
    (finding,), rows = run(files, config=config)
    in_2012 = rows.time > pd.Timestamp("2012").value
    assert zone_of(finding) == "+01:00"
    assert not unrejected(rows.flags[in_2012]).any()
    assert not (rows.flags[~in_2012] & Flag.SUSPECT_TIME_OR_PLACE).any()
    assert not run(files[1:], config=config, timezone="+01:00")[0]


@pytest.mark.parametrize(
    ("name", "site", "words"),
    [
        ("broadband/surfrad-slv16001.dat", None, None),
        ("broadband/surfrad-slv16001.dat", (37.7, 105.92, 2317), "--site=37.7,-105.92,2317"),
        ("broadband/midc_raw_20181018.txt", (32.23, -110.955, 786), None),
        ("broadband/midc_raw_20181018.txt", (32.23, 110.955, 786), "--site=32.23,-110.955,786"),
        ("mfrsr/sgpmfrsr7nchE11.b1.20210329.070000.nc", None, None),
        ("led-bozeman/march23_2022.csv", (45.6666, -111.0458, 1500), None),
    ],
)
def test_real_days(data, name, site, words):
    found, _ = run([data / name], site=site)
    assert [words in each.action for each in found] == [True] * bool(words)
