from itertools import pairwise

import numpy as np
import pytest

from processing.arrays import HOUR, SECOND
from processing.diagnosis.finding import Cause
from processing.flags import Flag, unrejected
from processing.records import Readings
from processing.spans import EARLIEST, LATEST
from tauwatch.batch.plan import Overrides, plan
from tauwatch.pipeline.core import Pipeline
from tauwatch.store.database import temporary_store
from tests.support.feeds import START, east_at, fix, log, minutes, run, sky, table, voyage

TIME = minutes(240) + 7 * SECOND


@pytest.fixture
def sun(tmp_path):
    return table(tmp_path, TIME, sky(TIME, (48, east_at(TIME))))


def track():
    return [fix(time, 48, east) for time, east in zip(*voyage(4), strict=True)]


@pytest.mark.parametrize("later_s", [0, 5], ids=["same stamps", "in turns"])
def test_two_talkers_of_which_neither_is_clearly_right(tmp_path, sun, later_s):
    lines = [line for at in voyage(4)[0] for line in (fix(at, 48, 2), fix(at + later_s * SECOND, 43, 9))]
    rows, (finding,) = run(sun, log(tmp_path, lines))
    assert (rows.flags & Flag.NO_POSITION).all()
    assert (finding.cause, finding.firm) == (Cause.POSITION_CONFLICT, True)
    assert all(word in finding.summary for word in ("48.000", "43.000", "2.000", "9.000"))
    assert finding.values["jumps"] == 240 * 6


def test_a_moving_track_beats_a_repeated_position(tmp_path, sun):
    stale = [fix(time + 5 * SECOND, 43, 9) for time in voyage(4)[0]]
    rows, (finding,) = run(sun, log(tmp_path, sorted(track() + stale)))
    assert rows.longitude == pytest.approx(east_at(TIME), abs=1e-4)
    assert finding.firm


def test_a_wild_fix_costs_no_row_and_raises_no_alert(tmp_path, sun):
    lines = track()
    lines[315] = fix(voyage(4)[0][315], 10, 100)
    rows, (finding,) = run(sun, log(tmp_path, lines))
    assert rows.longitude == pytest.approx(east_at(TIME), abs=1e-4)
    assert not finding.firm
    assert not [name for name in rows.extra if name.startswith("feed_")]


def test_a_wild_position_in_the_instruments_own_file_costs_its_row(tmp_path):
    columns = sky(TIME) | {"latitude": np.full(240, 48.0), "longitude": np.full(240, 2.0)}
    columns["latitude"][150] = 45
    rows, _ = run(table(tmp_path, TIME, columns))
    assert np.flatnonzero(rows.flags & Flag.NO_POSITION).tolist() == [150]


def test_beams_do_not_depend_on_how_the_fixes_came(tmp_path, sun):
    rival = [fix(time + 5 * SECOND, 43, 9 + n / 1e4) for n, time in enumerate(voyage(4)[0][200:300])]
    station, inputs = plan([sun, log(tmp_path, sorted(track() + rival))], Overrides())
    ((setup, (file,)),) = inputs.instruments.values()
    (samples,), (readings,) = file.batches(), inputs.navigation[0].batches()

    def beams(cuts):
        with temporary_store() as db:
            pipeline = Pipeline(db, station)
            builder = pipeline.builder(setup)
            for start, stop in pairwise([EARLIEST, *cuts, LATEST]):
                builder.add(samples.between(start, stop - 1), 0)
                part = {name: series.between(start, stop - 1) for name, series in readings.series.items()}
                pipeline.add_readings(Readings({name: each for name, each in part.items() if len(each)}), 0)
                while builder.tasks:
                    builder.measure(builder.tasks[0])
            return builder.beams.read()

    whole, cut = beams([]), beams(TIME[::3] + 9 * SECOND)
    assert 30 < np.isnan(whole.latitude).sum() < 60
    np.testing.assert_equal((cut.arrays(), cut.extra), (whole.arrays(), whole.extra))


@pytest.mark.parametrize("sign", ["speed over ground", "stopped clock", "jump of 45 km"])
def test_a_frozen_position_widens_the_uncertainty_to_cover_it(tmp_path, sun, sign):
    right, _ = run(sun, log(tmp_path, track()))
    frozen, thaw = START + HOUR, START + 3 * HOUR if "jump" in sign else LATEST
    lines = []
    for time in voyage(4)[0]:
        held = frozen if frozen <= time < thaw else time
        knots, clock = 12 if "speed" in sign else None, held if "clock" in sign else None
        lines.append(fix(time, 48, east_at(held), knots, clock))
    rows, (finding,) = run(sun, log(tmp_path, lines))
    assert finding.cause is Cause.STUCK_SIGNAL
    assert sign in finding.summary
    assert (rows.flags[62:179] & Flag.STUCK_SIGNAL).all()
    assert not (rows.flags[:59] & Flag.STUCK_SIGNAL).any()
    added = (rows.aod_u95 - right.aod_u95 * right.airmass[:, None] / rows.airmass[:, None])[62:179]
    assert (np.abs(rows.aod - right.aod)[62:179] <= added).all()


def test_a_ship_that_lies_at_the_quay_and_then_sails(tmp_path):
    def east(time):
        return east_at(np.maximum(time, START + 2 * HOUR))

    lines = [fix(time, 48, east(time), 12 * (time > START + 2 * HOUR)) for time in voyage(4)[0]]
    rows, findings = run(table(tmp_path, TIME, sky(TIME, (48, east(TIME)))), log(tmp_path, lines))
    assert findings == []
    assert unrejected(rows.flags)[60:].all()
