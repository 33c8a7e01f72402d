import asyncio
import gzip
import socket
import threading
import time
from dataclasses import replace
from itertools import cycle

import pytest

from ingest.sources.send import open_sender
from ingest.sources.url import parse_source
from processing.arrays import HOUR, SECOND
from tauwatch.batch.simulate import write_station
from tauwatch.config.load import load_config
from tauwatch.publish import terminal
from tauwatch.service.check import listen
from tauwatch.service.check.station import check
from tauwatch.service.commands.status import standing
from tauwatch.simulator import NavigationFeed, Simulation, daylight_scenario
from tauwatch.store.lock import locked
from tests.support import polarstern
from tests.support.mosquitto import Mosquitto
from tests.support.sources import SerialAdapter, asynchronous, reading
from tests.support.station import Service, tauwatch, write_config
from tests.support.waiting import eventually, free_port

LAND = {"latitude": 10, "longitude": 10}
ROOMY = {"reserve_mb": 0}


def checked(folder, seconds=20, **sections):
    """The faults, apart from the findings in the data, and the whole report on one line."""
    sections.setdefault("instrument", [polarstern.instrument(f"tail:{polarstern.folder()}/ps113_GUV*")])
    findings = check(write_config(folder, **{"storage": ROOMY, **sections}), seconds)
    faults = [fault for part in findings if not part.subject.startswith("data of") for fault in part.faults]
    return faults, " ".join(" ".join(terminal.lines(findings)).split())


def test_the_polarstern_files_are_described(tmp_path, influx):
    faults, text = checked(
        tmp_path,
        navigation={"sources": [f"tail:{polarstern.folder()}/*.nc"]},
        influxdb={"url": influx.url},
        web={"listen": f"127.0.0.1:{free_port()}"},
    )
    assert faults == []
    for said in (
        "18 channels at 15 Hz",
        "2018-06-02 15:",
        "years old",
        "roll_deg",
        "pressure_hpa",
        "note influxdb",
        "WRONG data of guvis",
        "! The 665 nm channel reads",
        "+62 % at 1550 nm",
    ):
        assert said in text
    assert not (tmp_path / "state").exists()


def test_a_clock_on_local_time_is_named(tmp_path, data):
    case = data.parent / "cases" / "wrong-clock"
    own = {"name": "sun", "model": "table", "calibration": str(case / "v0.csv")}
    sections = {"station": {"latitude": 37, "longitude": -98}}
    _, text = checked(tmp_path, instrument=[own | {"source": f"tail:{case}/local.csv"}], **sections)
    assert "timezone" in text.partition("WRONG data of sun")[2]
    _, text = checked(tmp_path, instrument=[own | {"source": f"tail:{case}/utc.csv"}], **sections)
    assert "WRONG" not in text


def test_a_simulated_station_passes_and_exit_codes_tell(tmp_path):
    write_station(tmp_path, 0.05)
    config = tmp_path / "station.toml"
    config.write_text(
        config.read_text().replace(":8050", f":{free_port()}").replace("# reserve_mb = 500", "reserve_mb = 0")
    )
    done = tauwatch("check", "--config", config)
    assert (done.returncode, done.stderr, done.stdout.splitlines()[-1]) == (0, "", "All is well.")
    (tmp_path / "v0.csv").write_text("channel,v0\n510,1.9\n")
    done = tauwatch("check", "--config", config)
    assert done.returncode == 1
    assert "V0 for 510 nm is not in the unit" in done.stdout
    assert "no V0 for 340 380" in done.stdout
    (tmp_path / "v0.csv").unlink()
    assert tauwatch("check", "--config", config).returncode == 2


@pytest.mark.parametrize(
    ("row", "fault"),
    [
        ("broadband,1350", None),
        ("broadband,1.35", "V0 for the channel broadband is not in the unit"),
        ("500,1.9", "no V0 for the channel broadband"),
    ],
)
def test_a_pyrheliometers_v0_is_judged(tmp_path, row, fault):
    (tmp_path / "dni.csv").write_text("time,dni\n2024-06-21T10:00:00Z,900\n2024-06-21T10:01:00Z,901\n")
    (tmp_path / "v0.csv").write_text(f"channel,v0\n{row}\n")
    instrument = {"name": "p", "model": "pyrheliometer", "source": "tail:dni.csv", "calibration": "v0.csv"}
    faults, text = checked(tmp_path, station=LAND, instrument=[instrument])
    assert [said.startswith(fault) for said in faults] == [True] * bool(fault)
    assert "a broadband beam every" in text


def test_each_fault_has_its_remedy(tmp_path):
    (tmp_path / "notes.txt").write_text("dear diary\n")
    with socket.create_server(("127.0.0.1", 0)) as taken:
        faults, _ = checked(
            tmp_path,
            3,
            navigation={
                "sources": [
                    "tail:unmounted/*.log",
                    "tail:*.txt",
                    f"tail:{polarstern.radiometer_files()[0]}",
                    f"tcp://127.0.0.1:{free_port()}",
                    f"udp://127.0.0.1:{free_port(socket.SOCK_DGRAM)}",
                    f"serial://{tmp_path}/tty",
                ]
            },
            instrument=[polarstern.instrument("tail:*.csv")],
            influxdb={"url": f"http://127.0.0.1:{free_port()}"},
            web={"listen": f"127.0.0.1:{taken.getsockname()[1]}"},
            storage={"reserve_mb": 1e12},
        )
    expected = (
        *("reserve_mb", "mounted", "dear diary", "swapped", "nothing listens", "firewall", "plugged in"),
        *("check the pattern", "no position", "no roll, pitch, heading", "cannot connect", "another program"),
    )
    assert [word for word, fault in zip(expected, faults, strict=True) if word not in fault] == []


def test_slow_attitude_and_a_wrong_time_zone_are_faults(tmp_path):
    start = time.time_ns() + 2 * HOUR
    scenario = replace(daylight_scenario(start), navigation=NavigationFeed(rate_hz=0.2))
    (tmp_path / "nav.log").write_bytes(Simulation(scenario).nmea(start, start + 60 * SECOND))
    faults, _ = checked(tmp_path, navigation={"sources": ["tail:nav.log"]})
    assert [fault[:22] for fault in faults] == [
        "the data are 2 h ahead",
        "roll comes every 5 s a",
        "pitch comes every 5 s ",
    ]


@pytest.mark.parametrize(
    "encode", [bytes, gzip.compress, lambda data: data.decode("latin-1").encode("utf-16")]
)
def test_the_end_of_the_newest_file_is_read(tmp_path, encode, monkeypatch):
    monkeypatch.setattr(listen, "NEWEST_BYTES", 1 << 20)
    first, second = (path.read_bytes() for path in polarstern.radiometer_files())
    (tmp_path / "guv1.csv").write_bytes(b"never read")
    middle = len(first) // 4
    damaged = first if encode is gzip.compress else first[:middle] + b"\nnever read\n" + first[middle:]
    assert len(first) - middle > listen.NEWEST_BYTES
    (tmp_path / "guv2.csv").write_bytes(encode(damaged))
    (tmp_path / "guv3.csv").write_bytes(second.splitlines(keepends=True)[0])
    faults, text = checked(tmp_path, station=LAND, instrument=[polarstern.instrument("tail:guv*.csv")])
    assert faults == []
    assert "to 2018-06-02 14:59:" in text
    assert "skipped" not in text


def test_a_serial_port_is_heard_unless_the_service_has_it(tmp_path):
    lines, stop = polarstern.nmea_log().splitlines(keepends=True)[-3000:], threading.Event()
    sections = {"navigation": {"sources": [f"serial://{tmp_path}/tty"]}}
    with SerialAdapter(tmp_path / "tty") as adapter:

        def talk():
            for start in range(0, len(lines), 2):
                if stop.wait(0.02):
                    return
                adapter.write(b"".join(lines[start : start + 2]))

        threading.Thread(target=talk, daemon=True).start()
        faults, text = checked(tmp_path, **sections)
        with locked(tmp_path / "state"):
            held, _ = checked(tmp_path, **sections)
        stop.set()
    assert faults == []
    assert "Hz: roll_deg" in text
    assert held == ["the service has it, and gives no status; see `tauwatch status`"]


@asynchronous
async def test_a_topic_that_the_brokers_acl_denies_is_named_by_check_and_by_the_service(tmp_path):
    lines = polarstern.nmea_log().splitlines(keepends=True)[-300:]
    with Mosquitto(tmp_path / "broker", acl="topic write denied\ntopic readwrite allowed\n") as broker:
        denied, allowed = broker.url("denied"), broker.url("allowed")

        async def publish():
            async with (
                open_sender(parse_source(denied, tmp_path)) as one,
                open_sender(parse_source(allowed, tmp_path)) as other,
            ):
                for line in cycle(lines):
                    await asyncio.gather(one(line), other(line), asyncio.sleep(0.03))

        def troubles():
            status = standing(load_config(config), tmp_path).status
            return {
                s.address: s.last_error for s in (status.sources if status else ()) if s.state == "silent"
            }

        publishing = asyncio.create_task(publish())
        sections = {"station": LAND, "navigation": {"sources": [denied, allowed], "silence_s": 1}}
        faults, _ = await asyncio.to_thread(checked, tmp_path, 3, **sections)
        assert sum("the broker's ACL" in fault for fault in faults) == 1
        config = write_config(
            tmp_path,
            instrument=[polarstern.instrument("tail:none*.csv")],
            web={"listen": f"127.0.0.1:{free_port()}"},
            storage=ROOMY,
            **sections,
        )
        with Service(config):
            await eventually(lambda: "ACL" in troubles().get(denied, ""), 60)
            await eventually(lambda: allowed not in troubles())
        assert not publishing.done()
        publishing.cancel()


@asynchronous
async def test_the_services_mqtt_messages_are_left_alone(tmp_path):
    lines = polarstern.nmea_log().splitlines(keepends=True)[-3000:]
    with Mosquitto(tmp_path / "broker") as broker:
        url = broker.url("nav") + "?client_id=service"
        async with reading(url) as before:
            await before.reaches("listening")
        checking = asyncio.create_task(asyncio.to_thread(checked, tmp_path, navigation={"sources": [url]}))
        sent = b""
        async with open_sender(parse_source(url, tmp_path)) as send:
            while lines and not checking.done():
                data, lines = b"".join(lines[:5]), lines[5:]
                sent += data
                await send(data)
                await asyncio.sleep(0.03)
        assert (await checking)[0] == []
        async with reading(url) as after:
            await eventually(lambda: after.text == sent)
