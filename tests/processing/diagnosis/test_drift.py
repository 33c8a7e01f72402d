from dataclasses import replace

import numpy as np
import pytest

from processing.arrays import DAY
from processing.diagnosis.drift.check import channel_drift, find_drift
from processing.diagnosis.finding import Cause
from processing.diagnosis.record import Event
from processing.retrieval.margins import by_row
from processing.spans import Span
from processing.v0 import Calibration
from tests.support.drift import findings, quiet, stepped
from validation.drift import CHANNELS, cruise, into_dust


def recalibrated(one, channel, factor, **when):
    (old,) = (constant for constant in one.calibration.constants if constant.channel == channel)
    new = replace(old, v0=old.v0 * factor, **when)
    return replace(one, calibration=Calibration((*one.calibration.constants, new)))


def with_blocks(one, change):
    return replace(one, history=[replace(half, **change(half)) for half in one.history])


@pytest.mark.parametrize("gain", [0.95, 1.05, 0.3])
@pytest.mark.parametrize("channel", CHANNELS)
def test_a_step_is_named_with_its_size(channel, gain):
    (found,) = findings(stepped(quiet(), channel, 24, gain))
    assert (found.channels, found.firm, found.lasts) == ((channel,), True, True)
    assert abs(found.size - (gain - 1)) <= found.size_u95 < (0.05 if channel == 380 else 0.03)
    assert found.aod_effect == pytest.approx(-np.log(gain), rel=0.4)
    assert "filter" in found.explanation


@pytest.mark.parametrize("channel", CHANNELS)
def test_a_step_is_dated(channel):
    (found,) = findings(stepped(quiet(), channel, 24, 0.95))
    assert found.span.start <= quiet().history[24].start_ns <= found.begun_by_ns < found.span.start + 3 * DAY
    assert "step" in found.summary


def test_a_ramp_is_an_ageing_filter_of_its_present_size():
    start = quiet().history[0].start_ns + 5 * DAY
    (found,) = findings(quiet().changed(675, lambda time: 1 - 0.004 * np.maximum(time - start, 0) / DAY))
    assert found.explanation.startswith("One filter is ageing")
    assert found.size == pytest.approx(-0.058, abs=0.012)
    assert start - 5 * DAY < found.span.start <= start <= found.begun_by_ns


def test_a_loss_in_all_channels_is_dirt_and_blames_no_filter():
    (found,) = findings(stepped(quiet(), None, 20, 0.9))
    assert (found.channel, found.firm) == (None, True) and "salted" in found.explanation
    assert abs(found.size + 0.1) <= found.size_u95 < 0.04


@pytest.mark.parametrize("seed", [0, 2])
def test_sailing_into_dust_is_no_loss(seed):
    assert findings(into_dust(seed, 10)) == []


def test_two_channels_are_both_named():
    found = findings(stepped(stepped(quiet(), 440, 14, 0.92), 870, 24, 0.95))
    assert {f.channel: f.size for f in found} == pytest.approx({440: -0.08, 870: -0.05}, abs=0.012)


def test_negative_aod_is_found_within_the_first_hour():
    one = stepped(quiet(), None, 0, 1.35)
    half = next(half for half in one.history if len(half.time) > 8 and not half.afternoon)
    (found,) = find_drift("sun", [half.since(int(half.time[-2]))], one.calibration)
    assert found.channel is None and "at least" in found.summary and "negative AOD" in found.summary
    assert 0.05 < found.size < 0.35


def test_a_small_change_keeps_an_alert_but_raises_none():
    by_size = [findings(stepped(quiet(), 675, 16, 1 - loss)) for loss in np.arange(0, 0.04, 0.002)]
    states = [found[0].firm if found else None for found in by_size]
    assert list(dict.fromkeys(states)) == [None, False, True]


def test_overcast_neither_raises_nor_resolves():
    one = stepped(quiet(), 500, 20, 0.95)
    dull = next(half for half in one.history if not half.says_anything)
    end = one.history[-1].end_ns
    weeks = [replace(dull, start_ns=end + n * DAY, end_ns=end + n * DAY + 1) for n in range(1, 150)]
    assert findings(replace(one, history=one.history + weeks)) == findings(one) != []


def test_the_proposed_v0_resolves_it_from_whenever_it_holds():
    one = stepped(quiet(), 500, 20, 0.94)
    drifts = {drift.channel: drift for drift in channel_drift(one.history, one.calibration)}
    for channel, drift in drifts.items():
        assert abs(drift.size + 0.06 * (channel == 500)) <= drift.size_u95 < 0.08
    assert drifts[500].size - drifts[440].size == pytest.approx(-0.06, abs=0.012)
    assert drifts[500].v0 == pytest.approx(one.calibration.constants[2].v0 * (1 + drifts[500].size))
    assert findings(recalibrated(one, 500, 0.94, valid_from_ns=one.history[20].start_ns)) == []
    for start in 0, one.history[-1].end_ns + 1:  # too early or too late: the other rows are then wrong
        (found,) = findings(recalibrated(one, 500, 0.94, valid_from_ns=start))
        assert not found.lasts and found.size == pytest.approx(-0.06 if start else 0.06, abs=0.015)


def test_a_wrong_new_v0_is_found_and_one_for_new_hardware_is_not():
    (found,) = findings(recalibrated(quiet(), 500, 1.06, valid_from_ns=0))
    assert found.channel == 500 and "V0 is wrong" in found.explanation
    assert findings(recalibrated(quiet(), 500, 1.5, valid_from_ns=quiet().history[-1].end_ns + 1)) == []


def margin(found, time_ns):
    margins = [margin for each in found for margin in each.margins]
    return dict(zip(CHANNELS, by_row(margins, np.array([time_ns]), CHANNELS).ln_signal[0], strict=True))


def test_a_fault_that_ended_keeps_its_finding_and_its_correction_returns_to_the_old_v0():
    one = stepped(quiet(), 500, 10, 0.93, last=30)
    (found,) = findings(one)
    before, during, after = (one.history[n].end_ns for n in (4, 20, 36))
    assert found.firm and not found.lasts
    assert [margin([found], ns)[500] for ns in (before, after)] == [0, 0]
    assert 0.0726 < margin([found], during)[500] < 0.095
    mended = Calibration(one.calibration.constants + found.correction)
    ratio = mended.at(np.array([before, during, after]), (500,))[0][:, 0] / one.calibration.constants[2].v0
    assert ratio == pytest.approx([1, 0.93, 1], abs=0.005)
    assert findings(replace(one, calibration=mended)) == []


def test_only_a_change_of_hardware_starts_afresh():
    wrong, end_ns = stepped(quiet(), 870, 0, 0.8), quiet().history[-1].end_ns
    assert [f.lasts for f in findings(wrong, events=[Event("cleaning", end_ns)])] == [True]
    assert [f.span.end for f in findings(wrong, events=[Event("hardware", end_ns)])] == [end_ns - 1]
    swap_ns = quiet().history[20].start_ns
    swapped = recalibrated(stepped(quiet(), 870, 20, 0.8), 870, 0.8, valid_from_ns=swap_ns)
    assert findings(swapped, events=[Event("hardware", swap_ns)]) == []


def test_the_recovery_at_a_cleaning_measures_the_dirt():
    half = [half for half in quiet().history if len(half.time) > 8][4]
    cleaned_ns = int(half.time[5])
    events = [Event("cleaning", cleaned_ns - DAY), Event("cleaning", cleaned_ns)]
    salted = quiet().changed(
        None, lambda time: 1 - 0.2 * np.clip((time - cleaned_ns) / DAY + 1, 0, 1) * (time < cleaned_ns)
    )
    assert findings(quiet(), events=events) == []
    (found,) = findings(salted, events=events)
    assert found.span == Span(cleaned_ns - DAY, cleaned_ns - 1) and "cleaning" in found.summary
    assert found.size == pytest.approx(-0.2, abs=0.03)


def test_margins_cover_both_halves_when_half_the_channels_move():
    one = quiet()
    for channel in 380, 500, 870:
        one = stepped(one, channel, 20, 0.92)
    sizes = margin(findings(one), one.history[-1].end_ns)
    assert min(sizes.values()) > 0.06


def test_a_loss_of_more_than_half_does_not_pass_for_haze():
    (found,) = findings(stepped(quiet(), None, 0, 0.4))
    assert found.firm and found.size == pytest.approx(-0.6, abs=0.03)


def test_what_an_earlier_check_found_is_not_found_twice():
    one = stepped(quiet(), 500, 20, 0.94)
    assert findings(one, earlier=findings(one)) == []


def test_a_new_channel_or_no_calibration_raises_nothing():
    def without_first(half):
        names = "channels", "centre_nm", "v0", "v0_u95", "langley_v0", "noise_sd", "band_depth"
        kept = {name: getattr(half, name)[1:] for name in names}
        return replace(half, gas_sd=half.gas_sd[:, 1:], slant=half.slant[:, 1:], **kept)

    one = stepped(quiet(), 675, 24, 0.95)
    grown = replace(one, history=[*map(without_first, one.history[:12]), *one.history[12:]])
    assert [found.channel for found in findings(grown)] == [675]
    assert find_drift("sun", one.history, None) == []


def test_a_colocated_instrument_settles_it_and_is_not_blamed():
    sound = replace(quiet(), history=quiet().history[:14])
    dirty = stepped(sound, None, 0, 0.92)
    assert not any(found.firm for found in findings(dirty))
    (found,) = findings(dirty, colocated={"other": sound.history})
    assert found.firm and "other beside it" in found.summary
    assert found.size == pytest.approx(-0.08, abs=0.015)
    assert not any(f.firm or f.channel is None for f in findings(sound, colocated={"other": dirty.history}))


def test_instruments_that_disagree_without_evidence_of_their_own_are_both_suspected():
    half = next(half for half in quiet().history if len(half.time) > 8 and not half.afternoon)
    sound = replace(quiet(), history=[half.since(int(half.time[-3]))])
    dirty = stepped(sound, None, 0, 0.85)
    for one, other, size in (dirty, sound, -0.15), (sound, dirty, 0.176):
        (found,) = findings(one, colocated={"other": other.history})
        assert "check both" in found.explanation and found.size == pytest.approx(size, abs=0.02)


@pytest.mark.parametrize("minutes", [8, -20])
def test_a_wrong_clock_is_named_and_no_filter(minutes):
    (found,) = findings(cruise(1, 8, clock_error_s=60 * minutes))
    assert found.firm and "clock" in found.explanation
    assert found.cause == Cause.TIME_OR_PLACE and found.margins[0].zenith_deg >= 0.2 * abs(minutes)
    assert found.values["clock_error_min"] == pytest.approx(minutes, rel=0.3)


@pytest.mark.parametrize("tilt_deg", [0, 2])
def test_a_tilt_shows_when_the_ship_turns(tilt_deg):
    random = np.random.default_rng(0)

    def on_deck(half):
        heading = np.repeat(random.uniform(0, 360, len(half.time)), 4)[: len(half.time)]
        bearing = (270 if half.afternoon else 90) - heading
        towards = np.sqrt(np.maximum(half.airmass**2 - 1, 0)) * np.sin(np.radians(bearing))
        slant = half.slant - np.log1p(np.radians(tilt_deg) * towards)[:, None]
        return {"diffuser": True, "heading_deg": heading, "bearing_deg": bearing, "slant": slant}

    found = [(f.explanation, f.values.get("tilt_deg")) for f in findings(with_blocks(quiet(), on_deck))]
    assert found == [("A moved mount.", pytest.approx(2, abs=0.4))] * bool(tilt_deg)


def test_a_mount_on_land_that_moves_parts_morning_and_afternoon():
    moved_ns = quiet().history[20].start_ns

    def tilted_east(half):
        towards = np.sqrt(np.maximum(half.airmass**2 - 1, 0)) * (-0.9 if half.afternoon else 0.9)
        gain = np.log1p(np.radians(3) * towards * (half.start_ns >= moved_ns))
        return {"diffuser": True, "slant": half.slant - gain[:, None]}

    (found,) = findings(with_blocks(quiet(), tilted_east))
    assert found.explanation == "A moved mount." and moved_ns - 4 * DAY < found.span.start <= moved_ns
    assert found.values["tilt_deg"] == pytest.approx(3, abs=1)
    assert 2.7 < found.margins[-1].tilt_deg < 5
