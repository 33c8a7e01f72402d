import pytest

from processing.diagnosis.finding import Cause
from processing.flags import unrejected
from tests.support.feeds import SITE, minutes, run, sky, table

TIME = minutes(840)[::3]


@pytest.mark.parametrize("channels", [(0,), (440, 500, 870)], ids=["broadband", "spectral"])
@pytest.mark.parametrize(
    ("one", "other", "absent"),
    [
        ("dni", "ghi", ""),
        ("ghi", "dhi", ""),
        ("dni", "dhi", ""),
        ("dni", "ghi", "dhi"),
        ("dni", "dhi", "ghi"),
    ],
)
def test_swapped_columns_are_named_and_leave_nothing_clear(tmp_path, channels, one, other, absent):
    columns = {
        name: v for name, v in sky(TIME, channels=channels, horizontal=True).items() if name[:3] != absent
    }
    assert run(table(tmp_path, TIME, columns), site=SITE)[1] == []
    swapped = {{one: other, other: one}.get(name[:3], name[:3]) + name[3:]: v for name, v in columns.items()}
    rows, (finding,) = run(table(tmp_path, TIME, swapped), site=SITE)
    assert finding.cause is Cause.CLOSURE
    assert f"{one} and {other} swapped" in finding.explanation
    assert not unrejected(rows.flags).any()


def test_a_dirty_pyrheliometer_fails_while_it_is_dirty(tmp_path):
    columns = sky(TIME, channels=(0,), horizontal=True)
    columns["dni"][100:140] *= 0.85
    _, (finding,) = run(table(tmp_path, TIME, columns), site=SITE)
    assert finding.span == (TIME[100], TIME[139])
    assert finding.size == pytest.approx(0.155, abs=0.01)
    assert "swapped" not in finding.explanation
