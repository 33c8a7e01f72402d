import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from processing.flags import Flag
from processing.retrieval.margins import Margin, by_row, differing, rounded_up
from processing.spans import LATEST, Span

TIME, CHANNELS = np.arange(40), (440, 870)
spans = st.tuples(st.integers(0, 39), st.integers(0, 39)).map(lambda ends: Span(*sorted(ends)))
margins = st.lists(
    st.builds(
        Margin, span=spans, channels=st.sampled_from([(), (440,)]), ln_signal=st.sampled_from([1.0, 2.0])
    ),
    max_size=4,
)


def test_a_margin_holds_for_its_period_and_channels_alone():
    margin = Margin(span=Span(10, 19), channels=(870,), flags=Flag.SUSPECT_CHANNEL.value, ln_signal=0.03)
    row = by_row([margin], TIME, CHANNELS)
    assert np.flatnonzero(row.flags).tolist() == list(range(10, 20))
    assert row.ln_signal.sum(axis=0) == pytest.approx([0, 0.3])
    assert row.suspect.sum(axis=0).tolist() == [0, 10]


@given(margins, margins)
def test_every_row_that_changes_is_in_a_differing_period(before, after):
    changed = (by_row(before, TIME, CHANNELS).ln_signal != by_row(after, TIME, CHANNELS).ln_signal).any(
        axis=1
    )
    periods = differing(before, after)
    assert all(any(start <= time <= end for start, end in periods) for time in TIME[changed])


def test_a_margin_that_ends_changes_only_what_follows():
    lasting, ended = (Margin(span=Span(5, end), ln_signal=0.1) for end in (LATEST, 20))
    assert differing([lasting], [ended]) == [Span(21, LATEST)]
    assert differing([lasting], [lasting]) == []


def test_sizes_are_rounded_up_by_a_tenth_at_most_and_seldom_change():
    sizes = np.geomspace(0.01, 0.1, 500)
    rounded = np.array([rounded_up(size) for size in sizes])
    assert ((rounded > 0.999 * sizes) & (rounded < 1.101 * sizes)).all()
    assert len(set(rounded)) < 27
