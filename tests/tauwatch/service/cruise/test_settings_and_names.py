"""A setting changes; an instrument or the station is renamed, or removed."""

import signal
import socket
import time

import netCDF4
import pytest

from ingest.journal import read_journal
from ingest.problems import InputError
from processing.arrays import DAY, HOUR, iso_time
from tauwatch import settings_version
from tauwatch.config.dated import setup_from, values_of
from tauwatch.service import names
from tauwatch.service.settings import load_settings
from tauwatch.settings_version import SETTINGS_COLUMN, settings_name
from tauwatch.simulator import DirectSun, Photometer, Scenario, writers
from tauwatch.store.ledger_file import LedgerFile
from tauwatch.store.observations import count
from tests.support.commands import invoke, succeed
from tests.support.engine import Bench
from tests.support.station import Service, csv_results, influx_results, stored_results, write_config
from tests.support.voyage import all_listening, append, settles, status_when
from tests.support.waiting import free_port, wait_until

SITE = Scenario(start_ns=19_875 * DAY + 9 * HOUR, latitude=30.0, longitude=0.0, ship=None)
PHOTOMETER = Photometer(channels=(440, 500, 675, 870), fwhm_nm=None, period_s=60)
SUN = DirectSun(SITE, PHOTOMETER)
TIMES = SUN.times(SITE.start_ns, SITE.start_ns + 2 * HOUR)[:120].tolist()
HEADER, *LINES = writers.table(SUN, SUN.times(SITE.start_ns, SITE.start_ns + 2 * HOUR)[:120]).splitlines(True)


def configure(folder, own=(), ship="meteor", more=(), **sections):
    instrument = {"name": "sun", "model": "table", "source": "tail:raw.csv", "unit": "counts"}
    config = write_config(
        folder,
        station={"name": ship, "latitude": SITE.latitude, "longitude": SITE.longitude},
        instrument=[instrument | {"calibration": "v0.csv"} | dict(own), *more],
        **{"atmosphere": {"pressure_hpa": 1013.25, "ozone_du": 300}} | sections,
    )
    if not (folder / "v0.csv").exists():
        write_v0(folder / "v0.csv", 1.0)
    return config


def write_v0(path, factor):
    constants = zip(PHOTOMETER.channels, SUN.v0, strict=True)
    path.write_text("channel,v0,u95\n" + "".join(f"{nm},{v0 * factor},1%\n" for nm, v0 in constants))
    return path


def processed(folder, own=(), factor=1.0, **sections):
    config = configure(folder, own, **sections)
    write_v0(folder / "v0.csv", factor)
    (folder / "raw.csv").write_bytes(b"".join([HEADER, *LINES]))
    succeed("process", folder / "raw.csv", "--config", config, "--out", folder / "aod.csv")
    return csv_results(folder / "aod.csv")


def joined(before, after, at):
    return {time: (before if time < TIMES[at] else after)[time] for time in TIMES}


def exported(config, *more):
    succeed("export", "--config", config, "--out", config.with_name("all.csv"), *more)
    return csv_results(config.with_name("all.csv"))


def netcdf(config, *variables):
    succeed("export", "--config", config, "--out", config.with_name("all.nc"))
    with netCDF4.Dataset(config.with_name("all.nc")) as file:
        return [list(file[name][:]) for name in variables]


def report(config):
    succeed("report", "--config", config, "--out", config.with_name("report.html"))
    return config.with_name("report.html").read_text()


def version(rows, at):
    return settings_name(int(rows[TIMES[at]][1][SETTINGS_COLUMN]))


def test_a_changed_setting_holds_from_then_on_unless_it_is_dated_back(tmp_path, influx):
    dutton = {"rayleigh": "dutton"}
    old, new = (processed(tmp_path / str(n), own, 1.01) for n, own in enumerate([{}, dutton]))
    assert old[TIMES[0]][1]["aod_440"] != new[TIMES[0]][1]["aod_440"]
    sections = {"influxdb": {"url": influx.url}}
    config = configure(tmp_path, **sections)
    append(tmp_path / "raw.csv", b"".join([HEADER, *LINES[:60]]))
    with Service(config) as service:
        wait_until(lambda: len(stored_results(tmp_path / "state", "sun")) == 60)
        assert "restart is pending" not in invoke("status", "--config", config).output

        configure(tmp_path, dutton | {"calibration": "lost.csv"}, **sections)
        service.process.send_signal(signal.SIGHUP)
        wait_until(lambda: "the last reload was refused" in invoke("status", "--config", config).output)
        assert "lost.csv" in service.log()

        configure(tmp_path, dutton, **sections)
        assert "restart is pending" in invoke("status", "--config", config).output
        service.process.send_signal(signal.SIGHUP)
        wait_until(lambda: 'rayleigh from the default to "dutton"' in service.log())
        assert "restart is pending" not in invoke("status", "--config", config).output
        append(tmp_path / "raw.csv", b"".join(LINES[60:]))
        succeed("calibration", "import", write_v0(tmp_path / "new.csv", 1.01), "--config", config)
        settles(lambda: influx_results(influx, "sun"), joined(old, new, 60))
        assert exported(config) == joined(old, new, 60)
        assert netcdf(config, "settings_name", "settings_first_used", "settings_change") == [
            [version(old, 0), version(new, 0)],
            [iso_time(TIMES[0]), iso_time(TIMES[60])],
            ["", 'rayleigh from the default to "dutton"'],
        ]
        page = report(config)
        assert f"{version(old, 0)}, Rayleigh scattering is after Bodhaine" in page
        assert f"{version(new, 0)}, Rayleigh scattering is after Dutton" in page

        said = succeed("log", "settings", "--at", iso_time(TIMES[20]), "--config", config).output
        assert "40 stored results will change" in said
        settles(lambda: influx_results(influx, "sun"), joined(old, new, 20))
        assert exported(config) == joined(old, new, 20)


def test_a_version_is_true_of_the_beam_too_and_reprocessing_says_what_it_changes(tmp_path):
    lag = {"clock_lag_s": 60}  # it moves the sun, and so acts in the beam
    old, new = processed(tmp_path / "old"), processed(tmp_path / "new", lag)
    (tmp_path / "raw.csv").write_bytes(b"".join([HEADER, *LINES]))
    with Bench(configure(tmp_path)) as bench:
        bench.put("sun", (tmp_path / "raw.csv").read_bytes())
        assert bench.settled_results("sun") == old
    config = configure(tmp_path, lag)
    said = succeed("log", "settings", "--at", "2020-01-01", "--config", config).output
    assert "clock_lag_s" in said
    assert "reprocess --store" in said
    mixed = exported(config)
    assert mixed[TIMES[0]][1]["aod_500"] == old[TIMES[0]][1]["aod_500"]
    assert version(mixed, 0) not in (version(old, 0), version(new, 0))
    assert 'changed since the beam = {"clock_lag_s": 60.0}' in netcdf(config, "settings_values")[0][0]

    succeed("log", "undo", 2, "--config", config)
    words = "reprocess", tmp_path / "raw.csv", "--config", config, "--out", tmp_path / "again.csv"
    words += "--jobs", 1, "--store", "--from", iso_time(TIMES[100])
    assert "20 stored results will change" in succeed(*words, "--dry-run").output
    assert exported(config) == old
    succeed(*words, "--why", "clock checked")
    assert exported(config) == joined(old, new, 100)
    entry = LedgerFile(tmp_path / "state").ledger("sun").entries[-1]
    assert (entry.kind, entry.at_ns, entry.until_ns) == ("settings", TIMES[100], TIMES[-1])
    assert "clock checked" in entry.why
    assert netcdf(config, "settings_change") == [["", "clock_lag_s from the default to 60.0"]]


def test_a_rebuild_gives_each_row_its_own_settings(tmp_path):
    changed = {"atmosphere": {"pressure_hpa": 990.0}, "own": {"clock_lag_s": 30}}
    expected = joined(processed(tmp_path / "old"), processed(tmp_path / "new", **changed), 60)
    journal = []
    for lines, sections in ([HEADER, *LINES[:60]], {}), (LINES[60:], changed):
        with Bench(configure(tmp_path, **sections)) as bench:
            bench.journal = journal
            bench.put("sun", b"".join(lines))
            found = bench.settled_results("sun")
    assert found == expected
    for file in (tmp_path / "state").glob("*.sqlite*"):
        file.unlink()
    with Bench(configure(tmp_path, **changed)) as bench:
        bench.put("sun", b"".join([HEADER, *LINES]))
        assert bench.settled_results("sun") == expected


def test_a_version_covers_the_method_and_the_cosine_table_but_no_address(tmp_path, monkeypatch):
    def values(**own):
        station = load_settings(configure(tmp_path, {"model": "guvis-3511", **own})).station
        return values_of(station.setups[0], station)

    assert values(source="tcp://127.0.0.1:9", name="other", silence_s=9) == values()
    for name, response in ("a", 0.9), ("b", 0.9), ("c", 0.8):
        (tmp_path / name).write_text(f"angle,400,900\n0,1,1\n40,1,1\n80,{response},0.9\n")
    same, copy, other = (values(cosine_response=name) for name in "abc")
    assert same == copy != other
    assert setup_from("sun", other).instrument.cosine_response.response[2, 0] == 0.8
    carried = settings_version.beam_code(same, same)
    monkeypatch.setattr(settings_version, "METHOD", settings_version.METHOD + 1)
    assert settings_version.beam_code(same, same) != carried
    code = carried ^ settings_version.retrieval_code(same)
    found = settings_version.explained([code], [other, same])[code]
    assert found["method"] == found["method of the beam"] + 1
    assert found["cosine_response"] == same["cosine_response"]


def test_a_reload_loses_no_datagram(tmp_path):
    port, web = free_port(socket.SOCK_DGRAM), free_port()
    own = {"source": f"udp://127.0.0.1:{port}"}
    config = configure(tmp_path, own, web={"listen": f"127.0.0.1:{web}"})
    with Service(config) as service, socket.socket(type=socket.SOCK_DGRAM) as wire:
        status_when(web, all_listening)
        for number, line in enumerate([HEADER, *LINES]):
            wire.sendto(line, ("127.0.0.1", port))
            time.sleep(0.005)
            if number == 20:
                configure(tmp_path, own | {"airmass": "young"}, web={"listen": f"127.0.0.1:{web}"})
                service.process.send_signal(signal.SIGHUP)
        wait_until(lambda: "the config is reloaded" in service.log())
        wait_until(lambda: len(stored_results(tmp_path / "state", "sun")) == len(LINES))
        assert status_when(web)["sources"][0]["reconnects"] == 0


def test_a_renamed_instrument_and_station_keep_their_record(tmp_path, influx):
    expected = processed(tmp_path / "batch", factor=1.01)
    sections = {"influxdb": {"url": influx.url}}
    config = configure(tmp_path, **sections)
    append(tmp_path / "raw.csv", b"".join([HEADER, *LINES[:60]]))
    succeed("calibration", "import", write_v0(tmp_path / "new.csv", 1.01), "--config", config)
    with Service(config) as service:
        wait_until(lambda: len(influx_results(influx, "sun")) == 60)
        configure(tmp_path, {"name": "bow's"}, "sonne", **sections)
        service.process.send_signal(signal.SIGHUP)
        wait_until(lambda: "`tauwatch rename sun bow's`" in service.log())
        with pytest.raises(Exception, match="the service is running"):
            invoke("rename", "sun", "bow's", "--config", config)
        assert service.stop() == 0
    configure(tmp_path, {"name": "bow"}, "sonne", **sections)
    checked = invoke("check", "--config", config)
    assert checked.exit_code == 1
    assert "`tauwatch rename sun bow`" in " ".join(checked.output.split())
    assert '"meteor" is now "sonne"' in " ".join(checked.output.split())
    assert "are removed" in succeed("rename", "sun", "bow", "--config", config).output
    succeed("rename", "--station", "meteor", "sonne", "--config", config)
    append(tmp_path / "raw.csv", b"".join(LINES[60:]))
    with Service(config):
        settles(lambda: influx_results(influx, "bow"), expected)
        assert exported(config, "--instrument", "bow") == expected
    for measurement in ("aod", "observation", "calibration"):
        tags = {(row["station"], row["instrument"]) for row in influx.query(f"SELECT * FROM {measurement}")}
        assert tags == {("sonne", "bow")}
    journal = list(read_journal(tmp_path / "state" / "journal", None, None, report=pytest.fail))
    assert b"".join(chunk.data for chunk in journal) == (tmp_path / "raw.csv").read_bytes()
    succeed("reprocess", "--config", config, "--out", tmp_path / "again.csv", "--jobs", 1)
    assert csv_results(tmp_path / "again.csv") == expected


@pytest.fixture
def record(tmp_path):
    with Bench(configure(tmp_path)) as bench:
        bench.put("sun", b"".join([HEADER, *LINES[:60]]))
        return bench.settled_results("sun")


def test_a_rename_that_is_cut_short_is_finished_at_the_start(tmp_path, record, monkeypatch):
    config = configure(tmp_path, {"name": "bow"})
    with monkeypatch.context() as patch, pytest.raises(ZeroDivisionError):
        patch.setattr(names, "request_resend", lambda *_, **__: 1 / 0)
        invoke("rename", "sun", "bow", "--config", config)
    assert stored_results(tmp_path / "state", "sun") == record
    assert not list(names.unannounced(load_settings(config)))
    with Bench(config) as bench:
        assert bench.settled_results("bow") == record
        assert count(bench.db) == 60
        bench.journal.append(None)  # the chunk that the cursor has passed
        bench.put("sun", b"".join(LINES[60:]))  # as the journal has them; the decoder knows their header
        assert len(bench.settled_results("bow")) == 120
    configure(tmp_path)
    assert "was renamed" in next(names.unannounced(load_settings(config)))
    succeed("rename", "bow", "sun", "--config", config)
    assert len(stored_results(tmp_path / "state", "sun")) == 120
    assert names.former_names(load_settings(config)) == {"bow": "sun"}


def test_a_removed_instrument_keeps_its_constants_and_settings(tmp_path, record):
    config = configure(tmp_path, {"name": "spare", "source": "tail:other.csv"})
    with pytest.raises(InputError, match="has its model"):
        names.refuse_unannounced(load_settings(config))
    with pytest.raises(InputError, match='no instrument "son"'):
        invoke("rename", "son", "spare", "--config", config)
    succeed("rename", "sun", "spare", "--different", "--config", config)
    names.refuse_unannounced(load_settings(config))
    assert exported(config) == record
    v0, models, values = netcdf(config, "calibration_v0", "instrument_model", "settings_values")
    assert v0 == pytest.approx(list(SUN.v0))
    assert models == ["table"]
    assert "atmosphere.ozone_du = 300" in values[0]
    for file in (tmp_path / "state").glob("*.sqlite*"):
        file.unlink()
    with Bench(configure(tmp_path, {"name": "spare", "source": "tail:other.csv"}, atmosphere={})) as bench:
        bench.put("sun", b"".join([HEADER, *LINES[:60]]))
        assert bench.settled_results("sun") == record
