"""A loss in all channels, seen by the diffuse ratio."""

import json
import math
from dataclasses import replace

import numpy as np
import pytest

from processing.arrays import DAY, HOUR, MINUTE
from processing.diagnosis.diffuse.blocks import BLOCK_NS, Block
from processing.diagnosis.diffuse.losses import losses
from processing.diagnosis.record import Event
from processing.flags import Flag, unrejected
from processing.spans import LATEST, Span
from processing.v0 import DEFAULT_RELATIVE_U95
from tauwatch.batch.calibration import langley_fits
from tauwatch.batch.plan import Overrides, plan
from tauwatch.batch.process import process
from tauwatch.pipeline.proposals import accept, consider
from tauwatch.simulator import (
    AEROSOLS,
    BROKEN,
    LOGGERS,
    DirectSun,
    GainChange,
    Radiometer,
    Scenario,
    Ship,
    Simulation,
    Sky,
)
from tauwatch.store.ledger_file import LedgerFile
from tests.support.commands import invoke, succeed
from tests.support.feeds import table
from tests.support.needs import shared_data
from tests.support.station import write_config
from validation import diffuse_ratio
from validation.sea_states import EQUINOX_NOON_NS, scenario_at

MARINE = Sky(AEROSOLS["clean marine"][1])
MFRSR = LOGGERS["mfrsr"]
START = EQUINOX_NOON_NS - 127 * MINUTE  # 10:00
SALT = GainChange(step=-0.05)


def mfrsr(folder, *changes, sky=MARINE, hours=1, latitude=30.0, start=START):
    photometer = replace(MFRSR.photometer, period_s=60, noise=0.005, gain_changes=changes)
    sun = DirectSun(Scenario(start, latitude, 0.0, ship=None, sky=sky), photometer)
    (folder / "v0.csv").write_bytes(MFRSR.calibration_csv(sun))
    return sun, MFRSR.write_files(sun, folder, start, start + hours * HOUR)


def run(files, events=(), **overrides):
    station, inputs = plan(files, Overrides(calibration=files[0].parent / "v0.csv", **overrides))
    for name, (setup, own) in inputs.instruments.items():
        inputs.instruments[name] = replace(setup, events=events), own
    ((setup, rows),) = process(inputs, station).observed
    return setup, rows, [each for each in setup.diagnosis.findings if each.common_only]


def errors(rows, source):
    clear = rows.take(unrejected(rows.flags))
    own = np.isin(clear.channels, (500, 510, 870, 875))
    return np.abs(clear.aod - source.truth(clear.time).aod)[:, own], clear.aod_u95[:, own]


def flagged(rows):
    return rows.flags & Flag.SUSPECT_CALIBRATION.value != 0


def test_salt_on_a_guvis_is_flagged_and_put_right_by_accept(tmp_path):
    radiometer = Radiometer(channels=(510, 665, 875, 1020), gain_changes=(SALT,))
    simulation = Simulation(replace(scenario_at(35, Ship(roll_deg=5)), sky=MARINE, radiometer=radiometer))
    files = simulation.write_files(tmp_path, 30 * 60)
    own = {"name": "guvis", "model": "guvis-3511", "source": "tail:guvis_*", "calibration": "v0.csv"}
    config = write_config(tmp_path, instrument=[own | {"cosine_response": "cosine_response.csv"}])

    def processed():
        station, inputs = plan(files, Overrides(config=config))
        return process(inputs, station).observed[0]

    setup, rows = processed()
    (found,) = setup.diagnosis.findings
    assert found.lasts
    assert found.size == pytest.approx(-0.05, abs=0.01)
    assert flagged(rows).all()
    error, u95 = errors(rows, simulation)
    assert (error > 0.025).all()
    assert (error < u95).all()

    store, now_ns = LedgerFile(tmp_path / "state"), int(rows.time[-1])
    (tmp_path / "state").mkdir()
    succeed("calibration", "import", tmp_path / "v0.csv", "--config", config)
    assert consider(store, setup, [], now_ns).findings == (found.summary,)
    succeed("calibration", "accept", "--config", config)
    setup, rows = processed()
    assert not setup.diagnosis.findings
    (v0,), _ = setup.calibration.at(rows.time[:1], rows.channels)
    assert v0 == pytest.approx(0.95 * simulation.v0, rel=0.01)
    assert errors(rows, simulation)[0].max() < 0.01


def test_a_guvis_under_a_low_sun_tells_a_loss_from_its_cosine_error():
    sweeps = diffuse_ratio.Sweeps(MARINE, 60)
    (found,), sound = sweeps.findings(0.05, 0.01)
    assert found.size == pytest.approx(-0.05, abs=found.size_u95)
    assert not sound
    assert list(sweeps.findings(0.01, cosine_file=False)) == [[]]


def test_a_guvis_finds_no_loss_in_a_mixture_that_absorbs_a_fifth():
    dark = min(AEROSOLS["mixed"], key=lambda aerosol: aerosol.albedo)
    assert list(diffuse_ratio.Sweeps(Sky(dark), 45, 1).findings(0.01, cosine_file=False)) == [[]]


@pytest.mark.parametrize("latitude", [0, 40, 60])
def test_an_hour_of_an_mfrsr_shows_a_loss(tmp_path, latitude):
    _, rows, (found,) = run(mfrsr(tmp_path, SALT, latitude=latitude)[1])
    assert found.size == pytest.approx(-0.05, abs=0.012)
    assert flagged(rows).all()


def test_a_table_with_two_channels_shows_it_unless_its_diffuse_is_dead(tmp_path):
    sun, _ = mfrsr(tmp_path)
    truth = sun.truth(time := sun.times(START, START + HOUR))
    for dead, count in (False, 1), (True, 0):
        parts = {"dni": 0.95 * truth.dni, "dhi": 0.95 * truth.dhi * (0.001 if dead else 1)}
        columns = {f"{n}_{sun.channels[i]}": part[:, i] for n, part in parts.items() for i in (1, 4)}
        assert len(run([table(tmp_path, time, columns, 7)], site=(30, 0, 0))[2]) == count


@pytest.mark.parametrize(
    "sky",
    [
        *(Sky(day) for kind in ("smoke", "mixed") for day in AEROSOLS[kind][:2]),
        Sky(AEROSOLS["thick dust"][0]),
        replace(MARINE, clouds=(BROKEN,)),
        replace(MARINE, surface_albedo=0.8),
    ],
)
def test_no_sky_makes_a_loss_of_a_v0_that_is_one_per_cent_off(tmp_path, sky):
    _, rows, found = run(mfrsr(tmp_path, GainChange(step=-0.01), sky=sky, latitude=45)[1])
    assert unrejected(rows.flags).sum() > 5
    assert not found


def test_one_wrong_channel_is_no_common_loss_and_is_not_hidden_by_one(tmp_path):
    assert not run(mfrsr(tmp_path, GainChange(870, step=-0.15))[1])[2]
    setup, _, found = run(mfrsr(tmp_path, SALT, GainChange(615, step=-0.15))[1])
    assert len(found) == 1
    assert 615 in [each.channel for each in setup.diagnosis.findings]


def test_a_loss_within_the_stated_uncertainty_is_no_finding(tmp_path):
    sun, files = mfrsr(tmp_path, SALT)
    lines = [f"{nm},{v0},8%" for nm, v0 in zip(sun.channels, sun.v0, strict=True)]
    (tmp_path / "v0.csv").write_text("\n".join(["channel,v0,u95", *lines]))
    assert not run(files)[2]


@pytest.mark.parametrize("logged", [False, True])
def test_a_finding_runs_from_the_onset_to_the_rinse(tmp_path, logged):
    changes = replace(SALT, start_s=3600), GainChange(start_s=3 * 3600, step=1 / 0.95 - 1)
    sun, files = mfrsr(tmp_path, *changes, hours=4)
    setup, rows, (found,) = run(files, (Event("cleaning", START + 3 * HOUR),) * logged)
    assert START + 45 * MINUTE <= found.span.start <= START + HOUR
    assert START + 3 * HOUR - 1 <= found.span.end <= START + 3 * HOUR + (0 if logged else BLOCK_NS)
    error, u95 = errors(rows, sun)
    assert (error < u95).all()

    store = LedgerFile(tmp_path)
    consider(store, setup, [], int(rows.time[-1]))
    accept(store, setup.name, "", "", int(rows.time[-1]))
    v0, _ = store.ledger(setup.name).calibration.at(START + np.array([2, 4]) * HOUR, (500,))
    assert v0[:, 0] / sun.v0[1] == pytest.approx([0.95, 1], abs=0.008)


def blocks(*parts):
    """From (count, offset, AOD by the ratio)."""
    rows = [row for count, *row in parts for _ in range(count)]
    return [
        Block(DAY + i * BLOCK_NS, offset, offset, True, 1.2, aod, 0.01, 0.01, 0.01, 0.02)
        for i, (offset, aod) in enumerate(rows)
    ]


def test_cloud_that_hides_a_loss_does_not_end_it():
    (loss,) = losses(blocks((4, -0.05, 0.06), (8, 0.01, 0.11)), Span(DAY, LATEST))
    assert [(level.span, level.offset) for level in loss.levels] == [(Span(DAY, LATEST), -0.05)]


def test_half_an_hour_is_too_short_and_a_growing_loss_is_followed():
    assert not list(losses(blocks((4, 0, 0.06), (2, -0.1, 0.06), (4, 0, 0.06)), Span(DAY, LATEST)))
    (loss,) = losses(blocks((4, 0, 0.06), (4, -0.04, 0.06), (4, -0.1, 0.06)), Span(DAY, LATEST))
    assert [level.offset for level in loss.levels] == pytest.approx([-0.02, -0.04, -0.07, -0.1])
    assert loss.span == Span(DAY + 3 * BLOCK_NS, LATEST)


@pytest.mark.parametrize("case", ["windy-marine", "thick-dust"])
def test_independent_skies_give_their_v0(case):
    folder = shared_data().parent / "cases" / "bright-aureole" / case
    station, inputs = plan(sorted(folder.glob("*.gz")), Overrides(pressure_hpa=1013.25))
    true = dict(np.loadtxt(folder / "v0.csv", delimiter=",", skiprows=1).tolist())
    found = [fit.by_ratio for fit in langley_fits(inputs, station)[0] if fit.by_ratio]
    assert {each.channel for each in found} == {665, 750, 875, 1020, 1550, 1640}
    for each in found:
        assert abs(math.log(each.v0 / true[each.channel])) < each.relative_u95


def test_the_real_mfrsr_day_lies_between_its_langleys():
    morning, afternoon = diffuse_ratio.mfrsr(shared_data())
    assert morning.langley.v0 < morning.by_ratio.v0 < afternoon.langley.v0
    assert morning.by_ratio.v0 == pytest.approx(afternoon.by_ratio.v0, rel=0.01)


def test_polarstern_s_lamp_is_right_from_750_nm_up_but_for_1550_nm():
    gaps = diffuse_ratio.polarstern(shared_data())
    assert gaps.pop(1550)[0] < -0.3
    assert all(
        abs(gaps[nm][0]) < math.hypot(gaps[nm][1], DEFAULT_RELATIVE_U95) for nm in (750, 875, 1020, 1640)
    )


@pytest.mark.parametrize(
    ("haze", "verdict"), [(0, ""), (0.1, "refused: changing aerosol has tilted the line")]
)
def test_langley_tells_a_line_that_haze_at_noon_has_tilted(tmp_path, haze, verdict):
    time, channels = START - 210 * MINUTE + np.arange(0, 330, 3) * MINUTE, (500, 673, 870)

    def truth(aod, time):
        sky = Sky(replace(MARINE.aerosol, aod_500=aod))
        sun = DirectSun(
            Scenario(START, 0.0, 0.0, ship=None, sky=sky), replace(MFRSR.photometer, channels=channels)
        )
        return sun.truth(time), sun.v0

    (thin, v0), (thick, _) = truth(0.05, time), truth(0.15, time)
    share = haze / 0.1 * np.cos(np.radians(thin.sza))[:, None]  # AOD rises as 1/air mass
    dni = thin.dni * (thick.dni / thin.dni) ** share
    dhi = thin.ghi * (thick.ghi / thin.ghi) ** share - dni * np.cos(np.radians(thin.sza))[:, None]
    columns = {
        f"{n}_{nm}": part[:, i] for n, part in (("dni", dni), ("dhi", dhi)) for i, nm in enumerate(channels)
    }
    words = "langley", table(tmp_path, time, columns, 7), "--site=0,0,0"
    lines = invoke(*words).output.splitlines()
    by_line, by_ratio = (line for line in lines[:9] if line.split()[:1] == ["870"])
    assert (verdict or "accepted") in by_line
    assert float(by_ratio.split()[1]) == pytest.approx(v0[2], rel=0.01)
    assert {fit["accepted"] for fit in json.loads(invoke(*words, "--json").stdout)} == {not haze}
