"""A photometer under Santiago's real aerosol, with AERONET's own files as its reference."""

import json
from dataclasses import replace

import numpy as np
import pytest

import tauwatch
from ingest.instrument_tables import read_calibration
from ingest.problems import InputError
from processing.arrays import DAY, MINUTE
from processing.calibration.bursts import lowest_of_bursts
from processing.diagnosis.record import Event
from processing.flags import Flag
from processing.v0 import ALWAYS, Calibration
from tauwatch.batch import process as batch
from tauwatch.batch.plan import Overrides, plan
from tauwatch.pipeline.proposals import consider
from tauwatch.pipeline.reference_files import read_reference_file
from tauwatch.store.entry import Entry
from tauwatch.store.ledger_file import LedgerFile
from tauwatch.store.v0_layers import layered
from tests.support.aod_series import series
from tests.support.commands import succeed
from tests.support.engine import Bench
from tests.support.needs import shared_data
from tests.support.station import csv_results, write_config
from validation import aeronet_sky
from validation.aeronet_sky import CHANNELS, V0, calibrated
from validation.coverage import covered

DAYS = 10


@pytest.fixture(scope="module")
def sky():
    whole = aeronet_sky.sky(shared_data(), "Santiago")
    return whole.between(0, int(np.unique(whole.time // DAY)[DAYS]) * DAY)


@pytest.fixture(scope="module")
def aeronet():
    return sorted((shared_data() / "aeronet" / "santiago").iterdir())[:DAYS]


def day(sky, number):
    return int(np.unique(sky.time // DAY)[number]) * DAY


def step(at_ns, gain, channels=CHANNELS):
    return lambda time: np.where((time >= at_ns)[:, None] & np.isin(CHANNELS, channels), gain, 1.0)


def processed(folder, sky, gain, reference, calibration=calibrated(), events=()):  # noqa: B008
    sky.signals(gain).to_csv(path := folder / "signals.csv", index=False)
    station, inputs = plan([path], Overrides(site=sky.site, reference=reference))
    ((name, (setup, files)),) = inputs.instruments.items()
    inputs.instruments[name] = replace(setup, calibration=calibration, events=events), files
    return batch.process(inputs, station).observed[0]


def accepted(findings, calibration=calibrated()):  # noqa: B008
    parts = calibration.constants, tuple(c for finding in findings for c in finding.correction)
    entries = [Entry(kind="import", made_ns=0, who="", constants=constants) for constants in parts]
    return Calibration(tuple(layered(entries)))


def test_a_sound_instrument_is_confirmed_and_not_widened(tmp_path, sky, aeronet):
    setup, _ = processed(tmp_path, sky, None, aeronet)
    assert not setup.diagnosis.margins
    assert not setup.diagnosis.findings
    assert {each.channel for each in setup.diagnosis.confirmations} == set(CHANNELS)


@pytest.mark.parametrize(("gain", "channels", "named"), [(0.97, (500,), (500,)), (0.95, CHANNELS, ())])
def test_a_step_is_found_covered_and_cured(tmp_path, sky, aeronet, gain, channels, named):
    at_ns = day(sky, 5) + 15 * 60 * MINUTE
    setup, ours = processed(tmp_path, sky, loss := step(at_ns, gain, channels), aeronet)
    (found,) = setup.diagnosis.findings
    assert (found.channels, found.lasts) == (named, True)
    assert found.size == pytest.approx(gain - 1, abs=0.004)
    assert at_ns - 60 * MINUTE < found.span.start <= at_ns <= found.begun_by_ns < at_ns + 60 * MINUTE
    assert covered(*sky.errors(ours)).within > 0.99
    suspect = ours.flags & (Flag.SUSPECT_CHANNEL if named else Flag.SUSPECT_CALIBRATION) != 0
    assert np.array_equal(suspect, ours.time >= found.span.start)
    setup, ours = processed(tmp_path, sky, loss, aeronet, accepted([found]))
    assert not setup.diagnosis.findings
    errors = sky.errors(ours)
    assert np.nanmedian(np.abs(errors[0][ours.time > at_ns]), axis=0).max() < 0.004
    assert covered(*errors).within > 0.99


def test_a_ramp_is_proposed_as_a_ramp(tmp_path, sky, aeronet):
    start_ns = day(sky, 1)

    def loss(time):
        return 1 - 0.12 * np.clip((time - start_ns) / (sky.time[-1] - start_ns), 0, 1)[:, None]

    setup, ours = processed(tmp_path, sky, loss, aeronet)
    assert covered(*sky.errors(ours)).within > 0.9
    cured = accepted(setup.diagnosis.findings)
    assert {c.channel for c in cured.constants if c.per_day < 0} == set(CHANNELS)
    assert cured.at(sky.time[-1:], (500,))[0][0, 0] == pytest.approx(0.88 * V0[500], rel=0.01)


def test_a_change_of_hardware_ends_a_finding_and_its_correction(tmp_path, sky, aeronet):
    swap_ns = day(sky, 6)
    events = (Event("hardware", swap_ns),)
    setup, _ = processed(tmp_path, sky, step(day(sky, 3), 0.9), aeronet[:6], events=events)
    found = setup.diagnosis.findings[0]
    assert found.span.end == swap_ns - 1
    v0, _ = accepted([found]).at(np.array([swap_ns - 1, swap_ns]), (500,))
    assert v0[:, 0] == pytest.approx([0.9 * V0[500], V0[500]], rel=0.004)


def test_an_instrument_without_v0_is_proposed_its_first(tmp_path, sky, aeronet):
    setup, _ = processed(tmp_path, sky.between(0, day(sky, 2)), lambda time: 1.02, aeronet[:2], None)
    proposal = consider(LedgerFile(tmp_path), setup, [], int(sky.time[-1]))
    assert {c.channel: c.v0 / 1.02 for c in proposal.constants} == pytest.approx(V0, rel=0.01)
    assert proposal.valid_from_ns == ALWAYS


def test_transfer_splits_at_a_step(tmp_path, sky, aeronet):
    at_ns, out, plot = day(sky, 6), tmp_path / "v0.csv", tmp_path / "transfer.png"
    sky.signals(step(at_ns, 0.96, (440, 500))).to_csv(path := tmp_path / "signals.csv", index=False)
    words = [f"--site={','.join(map(str, sky.site))}", *(f"--reference={file}" for file in aeronet)]
    rows = json.loads(succeed("transfer", path, *words, "--out", out, "--json", "--plot", plot).stdout)
    assert [row["channel"] for row in rows if row["valid_from"]] == [440, 500]
    v0, _ = read_calibration(out).at(sky.time, (500, 870))
    assert v0[:, 0] == pytest.approx(V0[500] * np.where(sky.time < at_ns, 1, 0.96), rel=0.004)
    assert v0[:, 1] == pytest.approx(V0[870], rel=0.004)
    assert plot.stat().st_size


def test_the_lowest_scan_of_a_burst_serves_and_a_logger_keeps_its_rows():
    time = np.array([0, 10, 20, 30, 3600, *range(7200, 9000, 60)]) * MINUTE // 60
    aod = np.array([0.14, 0.10, 0.19, 0.05, *[0.2] * 31])
    rows = series(time, np.outer(aod, [1, 1]), (440, 870))
    flags = np.where(np.arange(len(time)) == 3, Flag.MARKED_CLOUD.value, 0)
    assert lowest_of_bursts(replace(rows, flags=flags)).aod[:, 0].tolist() == [0.10, *[0.2] * 31]


@pytest.mark.parametrize("name", ["microtops/NRE20160610.csv", "aeronet/microtops_arc_msm114_2.nc"])
def test_a_hand_held_reference_has_its_own_uncertainty(data, name):
    (rows,) = read_reference_file(data / name).instruments.values()
    assert np.nanmedian(rows.aod_u95 * np.nan_to_num(rows.airmass, nan=1)[:, None]) >= 0.02


def station(folder, sky, *instruments):
    (folder / "v0.csv").write_text("channel,v0,u95\n" + "".join(f"{nm},{v},1%\n" for nm, v in V0.items()))
    common = {"model": "table", "calibration": "v0.csv"}
    return write_config(
        folder,
        station=dict(zip(("latitude", "longitude", "altitude_m"), sky.site, strict=True)),
        storage={"results_days": 36500},
        instrument=[{**common, "source": f"tail:{each['name']}.csv", **each} for each in instruments],
    )


def test_a_file_added_later_acts_on_the_stored_rows_until_it_is_removed(tmp_path, sky, aeronet):
    sky, config = sky.between(0, day(sky, 2)), station(tmp_path, sky, {"name": "sun"})
    sky.signals(lambda time: 0.95).to_csv(path := tmp_path / "sun.csv", index=False)
    with Bench(config) as bench:
        bench.put("sun", path.read_bytes())
        bench.wait(7200)
        bench.settle()
        before = bench.results("sun")

    def reference(*words):
        return succeed("calibration", "reference", *words, "--config", config).output

    with pytest.raises(InputError, match="no AOD found"):
        reference(aeronet[0], path)
    assert "No reference file" in reference()
    assert f"Added {aeronet[0].name}" in reference(*aeronet[:2])
    assert "is there already" in reference(aeronet[0])
    summary = succeed("process", path, "--config", config, "--out", tmp_path / "aod.csv").output
    assert "pairs with the reference" in summary
    assert before != bench.results("sun") == csv_results(tmp_path / "aod.csv")
    succeed("reprocess", path, "--config", config, "--jobs", 1, "--out", tmp_path / "again.csv")
    assert csv_results(tmp_path / "again.csv") == csv_results(tmp_path / "aod.csv")
    reference("--remove", *aeronet[:2])
    assert bench.results("sun") == before


def test_a_reference_instrument_settles_it_live_and_is_not_blamed(tmp_path, sky):
    sky = sky.between(0, day(sky, 2))
    config = station(tmp_path, sky, {"name": "sun"}, {"name": "master", "reference": True})
    sky.signals(lambda time: 0.93).to_csv(tmp_path / "sun.csv", index=False)
    sky.signals(seed=1).to_csv(tmp_path / "master.csv", index=False)
    with Bench(config) as bench:
        for name in ("sun", "master"):  # the reference's rows come late
            bench.put(name, (tmp_path / f"{name}.csv").read_bytes())
            bench.wait(7200)
            bench.settle()
        live = {name: builder.setup.diagnosis for name, builder in bench.engine.pipeline.builders.items()}
    station_, inputs = plan([tmp_path / "sun.csv", tmp_path / "master.csv"], Overrides(config=config))
    assert live == {setup.name: setup.diagnosis for setup, _ in batch.process(inputs, station_).observed}
    assert [found.size for found in live["sun"].findings if found.firm] == [pytest.approx(-0.07, abs=0.003)]
    assert not live["master"].margins
    files = tmp_path / "sun.csv", tmp_path / "master.csv"
    for command, *more in (["process"], ["reprocess", "--jobs", 1]):
        succeed(command, *files, *more, "--config", config, "--out", tmp_path / f"{command}.csv")
    assert (tmp_path / "reprocess.csv").read_text() == (tmp_path / "process.csv").read_text()


def test_a_reference_that_meets_no_reading_is_named(tmp_path, sky, aeronet):
    sky.between(0, day(sky, 1)).signals().to_csv(path := tmp_path / "sun.csv", index=False)
    with pytest.warns(Warning) as caught:
        tauwatch.process(path, config=station(tmp_path, sky, {"name": "sun"}), reference=aeronet[5])
    assert any("sun is not checked" in str(each.message) for each in caught)
