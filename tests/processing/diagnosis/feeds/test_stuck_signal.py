import numpy as np
import pytest

from processing.flags import Flag, unrejected
from processing.spans import LATEST
from tests.support.feeds import SITE, minutes, run, sky, table


def stuck(rows):
    return np.flatnonzero(rows.flags & Flag.STUCK_SIGNAL).tolist()


@pytest.mark.parametrize("channels", [(440, 500, 870), (500,), (0,)])
def test_a_repeated_row_is_invalid_from_its_first_to_its_last(tmp_path, channels):
    time = minutes(400)
    columns = sky(time, channels=channels)
    for values in columns.values():
        values[100:130] = values[100]
    rows, (finding,) = run(table(tmp_path, time, columns), site=SITE)
    assert stuck(rows) == list(range(100, 130))
    assert not unrejected(rows.flags[100:130]).any()
    assert (finding.channels, finding.span) == ((), (time[100], time[129]))


def test_a_logger_that_hangs_on_a_rising_sun_is_not_taken_for_saturation(tmp_path):
    time = minutes(200)
    columns = sky(time, noise=0)
    for values in columns.values():
        values[100:] = values[100]
    rows, (finding,) = run(table(tmp_path, time, columns), site=SITE)
    assert finding.lasts
    assert stuck(rows) == list(range(100, 200))


def test_one_frozen_channel_is_emptied_and_is_one_finding_across_midnight(tmp_path):
    time = minutes(480, minutes(901)[-1])  # 20:00 to 04:00 UTC, around noon on the date line
    columns = sky(time, (20, 179))
    columns["dni_500"][60:] = columns["dni_500"][60]
    rows, (finding,) = run(table(tmp_path, time, columns), site=(20, 179, 0))
    assert (finding.channels, finding.span) == ((500,), (time[60], LATEST))
    assert np.isnan(rows.aod[60:, 1]).all()
    assert np.isfinite(rows.aod[:60, 1]).all()
    assert unrejected(rows.flags[60:]).mean() > 0.95


@pytest.mark.parametrize(("channels", "block"), [((440, 500, 870), 2), ((440, 500, 870), 20), ((500,), 20)])
def test_a_repeated_block(tmp_path, channels, block):
    time = minutes(300)
    columns = sky(time, channels=channels)
    for values in columns.values():
        values[100:160] = np.resize(values[100 - block : 100], 60)
    rows, (finding,) = run(table(tmp_path, time, columns), site=SITE)
    assert stuck(rows) == list(range(100, 160))
    assert "repeats earlier readings" in finding.summary


@pytest.mark.parametrize("place", [(48, 2), (89.9, 0)], ids=["noon and night", "polar day"])
@pytest.mark.parametrize(("digits", "noise"), [(2, 0), (3, 0.001), (5, 0)])
def test_few_digits_and_a_dark_offset_are_no_fault(tmp_path, place, digits, noise):
    time = minutes(1440)
    columns = {name: values + 0.004 for name, values in sky(time, place, noise=noise).items()}
    assert run(table(tmp_path, time, columns, digits), site=(*place, 0))[1] == []


def test_a_ceiling_is_saturation(tmp_path):
    time = minutes(840)
    columns = sky(time)
    full = columns["dni_500"] > 1.3
    columns["dni_500"][full] = 1.3
    rows, findings = run(table(tmp_path, time, columns), site=SITE)
    assert findings == []
    assert np.isnan(rows.aod[full, 1]).mean() > 0.99
    assert (rows.flags[400] & Flag.SATURATED) and unrejected(rows.flags)[400]


@pytest.mark.parametrize(("channels", "named"), [((500,), ()), ((440, 500, 870), (500,))])
def test_a_signal_frozen_overnight_is_one_finding_and_no_wrong_clock(tmp_path, channels, named):
    time = minutes(2880)[::2]
    columns = sky(time, channels=channels)
    values = columns["dni_500"]
    values[350:] = values[350]
    rows, (finding,) = run(table(tmp_path, time, columns), site=SITE)
    assert finding.channels == named
    assert not (rows.flags & Flag.SUSPECT_TIME_OR_PLACE).any()
    assert unrejected(rows.flags)[50:240].all()
