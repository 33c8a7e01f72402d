import pytest

from validation.sao_paulo import closure


@pytest.mark.parametrize("exact", [True, False])
def test_signals_rebuilt_from_total_depths_return_aeronets_aod(data, exact):
    found = closure(data, exact=exact)
    assert list(found) == [340, 380, 440, 500, 675, 870]
    assert all(fit.rows > 600 and fit.within_u95 >= 0.95 for fit in found.values()), found
