import numpy as np
import pytest

from processing.diagnosis.finding import Cause
from processing.flags import CLOUD, Flag, unrejected
from tests.support.feeds import SITE, minutes, run, sky, table


@pytest.fixture
def cases(data):
    return data.parent / "cases"


def test_a_frozen_attitude_is_not_cloud(cases):
    case = cases / "frozen-attitude-called-cloud"
    rows, (finding,) = run(case / "guvis.csv", case / "nav-frozen.log", calibration=case / "v0.csv")
    assert rows.flags[0] & (CLOUD | Flag.ATTITUDE_MISMATCH) == Flag.ATTITUDE_MISMATCH
    assert "roll stays at 3.10° and pitch stays at -1.20°" in finding.summary
    assert run(case / "guvis.csv", case / "nav-right.log", calibration=case / "v0.csv")[1] == []


def test_two_positions(cases):
    case = cases / "two-positions"
    rows, (finding,) = run(case / "sun.csv", case / "nav.log", calibration=case / "v0.csv")
    assert (rows.flags & Flag.NO_POSITION).all()
    assert "48.000,2.000 and 43.000,-9.000, at least 720 times" in finding.summary


def test_global_given_as_direct(cases):
    rows, (finding,) = run(cases / "global-given-as-direct/swapped.csv", site=(32, -111, 0))
    assert not unrejected(rows.flags).any()
    assert "dni and ghi swapped" in finding.explanation
    assert not (rows.flags & Flag.SUSPECT_TIME_OR_PLACE).any()


def test_v0_of_another_unit(cases):
    case = cases / "v0-of-another-unit"
    rows, (finding,) = run(case / "microtops.csv", calibration=case / "v0-other.csv")
    assert "+22 % at 500 nm" in finding.summary
    assert (rows.flags & Flag.SUSPECT_CALIBRATION).all()
    assert not (np.abs(rows.aod[:, 1] - 0.1) > rows.aod_u95[:, 1]).any()


@pytest.mark.parametrize(("gains", "channels"), [([0.95, 0.96, 0.97, 1.03], []), ([1, 1, 1.15, 1], [(675,)])])
def test_a_recalibration_is_no_finding_but_one_far_channel_is(cases, tmp_path, gains, channels):
    v0 = zip((440, 500, 675, 870), np.exp([7.0, 7.1, 7.2, 6.9]) * gains, strict=True)
    (tmp_path / "v0.csv").write_text("channel,v0\n" + "".join(f"{nm},{value}\n" for nm, value in v0))
    _, findings = run(cases / "v0-of-another-unit/microtops.csv", calibration=tmp_path / "v0.csv")
    assert [finding.channels for finding in findings] == channels


@pytest.mark.parametrize("power", [10, 100])
def test_v0_in_another_unit(cases, power):
    case = cases / "v0-in-another-unit"
    rows, (finding,) = run(case / "day.csv", site=(37, -98, 0), calibration=case / f"v0-x{power}.csv")
    assert (rows.flags & Flag.CALIBRATION_MISMATCH).all()
    assert f"Divide V0 by {power} " in finding.action


def test_counts_with_their_own_v0_still_work(tmp_path):
    time = minutes(300)
    (tmp_path / "v0.csv").write_text("channel,v0\n440,183\n500,193\n870,95\n")
    counts = table(tmp_path, time, {name: 100 * values for name, values in sky(time).items()})
    rows, findings = run(counts, site=SITE, calibration=tmp_path / "v0.csv")
    assert findings == []
    assert unrejected(rows.flags)[60:].all()


def test_only_the_lowest_scans_of_a_burst_are_clear(cases):
    rows, _ = run(cases / "handheld-burst-passes-screen/microtops.csv")
    assert unrejected(rows.flags).tolist() == (rows.aod[:, 1] < 0.11).tolist()


@pytest.mark.parametrize(
    ("name", "site"),
    [
        ("broadband/surfrad-slv16001.dat", None),
        ("broadband/sgpbrsC1.b1.20190705.000000.cdf", None),
        ("broadband/midc_raw_20181018.txt", (32.22969, -110.95534, 786)),
        ("mfrsr/sgpmfrsr7nchE11.b1.20210329.070000.nc", None),
    ],
)
def test_sound_real_records_draw_no_finding(data, name, site):
    assert run(data / name, site=site)[1] == []


def test_a_real_microtops_has_one_scan_with_the_position_of_another_campaign(data):
    _, (finding,) = run(data / "microtops/NRE20160610.csv")
    assert (finding.cause, finding.firm) == (Cause.POSITION_CONFLICT, False)
