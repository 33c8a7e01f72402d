import numpy as np
import pytest

from validation.aeronet_sky import sky
from validation.drift_real_aerosol import false_alerts, outcome, ramp, step


def middle(air):
    return int(air.time[len(air.time) // 2])


def test_a_steady_instrument_raises_no_alert_at_any_time(data):
    assert false_alerts(sky(data, "Costa Rica, May")) == (0, 15)


def test_a_step_in_one_channel_is_covered_and_then_mended(data):
    air = sky(data, "Costa Rica, January")
    seen = outcome(air, step(middle(air), 0.03, (500,)))
    assert [found.channels for found in seen.findings] == [(500,)]
    assert seen.covered >= 0.9 * seen.clear and seen.error_after < 0.005 and seen.findings_after == []


def test_a_loss_that_outlasts_daily_cleanings_is_ageing(data):
    air = sky(data, "Santiago")
    seen = outcome(air, ramp(air, middle(air), 0.12))
    (found,) = seen.findings
    assert "ageing" in found.explanation and any(constant.per_day < 0 for constant in found.correction)
    assert found.size == pytest.approx(-0.12, abs=found.size_u95)
    assert seen.covered >= 0.9 * seen.clear and seen.error_after < 0.015 and seen.findings_after == []


def test_a_loss_that_makes_rows_look_like_cloud_is_found(data):
    air = sky(data, "Costa Rica, January")
    (found,) = outcome(air, step(middle(air), 0.6, (440,))).findings
    assert found.channels == (440,) and np.isclose(found.size, -0.6, atol=0.02)


def test_a_loss_in_all_channels_is_found_with_few_langley_fits(data):
    air = sky(data, "Costa Rica, January")
    seen = outcome(air, step(middle(air), 0.05))
    (found,) = seen.findings
    assert found.channel is None and "floor" in found.summary
    assert found.size == pytest.approx(-0.05, abs=0.01)
    assert seen.covered >= 0.9 * seen.clear and seen.error_after < 0.015 and seen.findings_after == []


def test_a_loss_too_unsure_for_an_alert_still_widens_the_rows(data):
    air = sky(data, "Costa Rica, May")
    seen = outcome(air, step(middle(air), 0.05))
    assert seen.findings == [] and seen.covered >= 0.9 * seen.clear > 0
