import sqlite3

import numpy as np
from hypothesis import given
from hypothesis import strategies as st

from processing.arrays import DAY, HOUR
from processing.records import Quantity, Samples, Series
from processing.spans import Span, merged
from tauwatch.store.migrations import migrate
from tauwatch.store.packing import pack, unpack
from tauwatch.store.tracks import Track

hours = st.integers(0, 80).map(lambda hour: 17_000 * DAY + hour * HOUR)
periods = st.tuples(hours, hours).map(sorted)
steps = st.one_of(
    st.tuples(st.just("add"), st.lists(st.tuples(hours, st.integers(0, 9)), max_size=8)),
    st.tuples(st.just("remove"), periods),
    st.tuples(st.just("save"), st.none()),
)


@given(st.lists(steps, max_size=25), periods)
def test_a_track_reads_like_a_sorted_dictionary(steps, period):
    db = sqlite3.connect(":memory:")
    migrate(db)
    track, model = Track(db, "a", Series), {}
    for step, argument in steps:
        if step == "add":
            time, value = np.array(argument, dtype=np.int64).reshape(-1, 2).T
            track.add(Series(time=time, value=value.astype(float)))
            for at, number in argument:
                model[at] = min(number, model.get(at, number))
        elif step == "remove":
            track.remove(*argument)
            model = {at: number for at, number in model.items() if not argument[0] <= at <= argument[1]}
        else:
            track.save(0)
    found = track.read(*period)
    pairs = list(zip(found.time, found.value, strict=True)) if found else []
    assert pairs == sorted(item for item in model.items() if period[0] <= item[0] <= period[1])
    assert track.holds(*period) or not pairs


def test_rows_of_other_channels_join_with_gaps_and_survive_packing():
    def rows(time, channels, signal, **extra):
        arrays = {"time": np.array([time]), "signal": np.array([signal]), "to_irradiance": np.ones(1)}
        return Samples(channels=channels, extra={k: np.array([v]) for k, v in extra.items()}, **arrays)

    joined = Samples.join([rows(1, (380, 875), [1.0, 2.0]), rows(2, (510,), [3.0], band_angle_deg=7.0)])
    back = unpack(Samples, pack(joined))
    assert (back.channels, back.time.tolist()) == ((380, 510, 875), [1, 2])
    np.testing.assert_array_equal(back.signal, [[1, np.nan, 2], [np.nan, 3, np.nan]])
    np.testing.assert_array_equal(back.column(Quantity.BAND_ANGLE), [np.nan, 7])


def test_overlapping_periods_merge():
    assert merged([Span(5, 9), Span(0, 2), Span(1, 3), Span(6, 7)]) == [Span(0, 3), Span(5, 9)]
