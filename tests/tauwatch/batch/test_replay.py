import asyncio
import gzip
import math
import socket

import numpy as np
import pytest

from ingest.decoders.base import Options
from ingest.files import InputFile, read_file
from ingest.problems import InputError
from processing.arrays import HOUR, SECOND
from processing.records import Quantity, Series
from tauwatch.batch.replay.playback import Pace, parse_speed, replay, schedule
from tauwatch.batch.replay.recording import Recording
from tauwatch.batch.replay.routes import plan
from tauwatch.batch.replay.sentences import WITHOUT_SENTENCE, nmea
from tests.support import polarstern
from tests.support.mosquitto import Mosquitto
from tests.support.sources import asynchronous, reading
from tests.support.station import csv_results, tauwatch, write_config
from tests.support.waiting import eventually, free_port


def stamped(seconds):
    return "".join(f"2024-06-02T10:00:{second:06.3f}Z $HEHDT,12.5,T\n" for second in seconds).encode()


def test_files_go_by_content_to_their_sources(tmp_path):
    config = write_config(
        tmp_path,
        navigation={"sources": ["tail:log/*.log", "tail:nav/*.nc"]},
        instrument=[polarstern.instrument("tail:raw/guv_*.csv")],
    )
    first, navigation = polarstern.radiometer_files()[0], polarstern.navigation_files()
    (tmp_path / "a.csv.gz").write_bytes(gzip.compress(first.read_bytes(), 1))
    files = [tmp_path / "a.csv.gz", *navigation]
    done = tauwatch("replay", *files, "--config", config, "--speed", "max")
    assert (done.returncode, done.stderr) == (0, "")
    assert (tmp_path / "raw/guv_a.csv").read_bytes() == first.read_bytes()
    assert all((tmp_path / "nav" / path.name).read_bytes() == path.read_bytes() for path in navigation)
    with pytest.raises(InputError, match="exists already"):
        plan(files, None, config, None)


def test_netcdf_as_nmea_gives_the_batch_results(tmp_path, batch_results):
    routes = plan(polarstern.navigation_files(), f"tail:{tmp_path}/nav.log", None, None)
    asyncio.run(replay(routes, math.inf))
    config = write_config(tmp_path, instrument=[polarstern.instrument()])
    files = [tmp_path / "nav.log", *polarstern.radiometer_files()]
    done = tauwatch("process", *files, "--config", config, "--out", tmp_path / "aod.csv")
    assert (done.returncode, "nav.log" in done.stderr) == (0, False), done.stderr
    results = csv_results(tmp_path / "aod.csv")
    assert results.keys() == batch_results.keys()
    for time, (quality, values) in batch_results.items():
        assert results[time] == (quality, pytest.approx(values, abs=1.1e-5))


def test_every_quantity_with_a_sentence_comes_back(tmp_path):
    values = {"latitude": -0.9999999999, "longitude": -179.123456, "pressure_hpa": 987.65, "roll_deg": -3.21}
    wanted = [
        q for q in list(Quantity)[: list(Quantity).index(Quantity.BAND_ANGLE)] if q not in WITHOUT_SENTENCE
    ]
    time = np.array([1_717_000_000_123_456_789])
    series = {q: Series(time=time, value=np.array([values.get(q, 12.345)])) for q in wanted}
    (tmp_path / "a.log").write_bytes(nmea(series))
    back = read_file(tmp_path / "a.log")[0].series
    assert {q: s.value[0] for q, s in back.items()} == pytest.approx(
        {q: s.value[0] for q, s in series.items()}
    )
    assert {s.time[0] for s in back.values()} == {time[0]}


def test_files_are_paced_in_step_by_their_stamps(tmp_path):
    (tmp_path / "a.log").write_bytes(stamped([0, 4, 8]))
    (tmp_path / "b.log").write_bytes(stamped([2, 6]).rstrip())
    routes = plan([tmp_path / "b.log", tmp_path / "a.log"], f"tail:{tmp_path}/out.log", None, None)
    assert [(due, data) for due, _, data in schedule(routes, 2)] == [
        (s / 2, stamped([s])) for s in (0, 2, 4, 6, 8)
    ]


def test_navigation_outside_the_instruments_period_takes_no_time(tmp_path):
    config = write_config(
        tmp_path, navigation={"sources": ["tail:nav.log"]}, instrument=[polarstern.instrument()]
    )
    first = polarstern.radiometer_files()[0]
    times = np.concatenate([batch.time for batch in InputFile(first).batches()])
    routes = plan([first, *polarstern.navigation_files()], None, config, None)
    assert [due for due, _, _ in schedule(routes, 200)][-1] == pytest.approx(np.ptp(times) / SECOND / 200)


def test_long_pauses_and_wrong_dates_stall_nothing():
    pace = Pace(1)
    times = [0, 2 * SECOND, SECOND, 3 * SECOND, 9000 * HOUR, 4 * SECOND, 5 * SECOND]
    assert [pace.due_s(time) for time in times] == [0, 2, 2, 3, 3, 3, 4]


@pytest.mark.parametrize("kind", ["tcp", "udp", "mqtt"])
@asynchronous
async def test_a_log_arrives_over_a_wire(tmp_path, kind):
    data = stamped(np.arange(0, 30, 0.1))
    (tmp_path / "a.log").write_bytes(data.decode().encode("utf-16"))
    with Mosquitto(tmp_path / "broker") as broker:
        port = free_port(socket.SOCK_DGRAM if kind == "udp" else socket.SOCK_STREAM)
        url = broker.url("nav") if kind == "mqtt" else f"{kind}://127.0.0.1:{port}"
        async with reading(url) as sink:
            await sink.reaches("down" if kind == "tcp" else "listening")
            await replay(plan([tmp_path / "a.log"], url, None, None), 300)
            await eventually(lambda: sink.text == data)


def test_what_cannot_work_is_refused(tmp_path):
    log = tmp_path / "a.log"
    log.write_bytes(b"$HEHDT,12.5,T\n")
    serial = write_config(tmp_path, navigation={"sources": [f"serial://{tmp_path}/tty"]})
    guvis = polarstern.radiometer_files()[0]
    for files, to, config, said in (
        ([log], None, None, "--to"),
        ([log], f"tail:{log}", None, "onto itself"),
        ([log], None, serial, "other end"),
        ([guvis], None, serial, "has none"),
        ([log, guvis], f"tail:{tmp_path}/both.log", None, "use --config"),
    ):
        with pytest.raises(InputError, match=said):
            plan(files, to, config, None)
    with pytest.raises(InputError, match="--speed max"):
        list(Recording(log, Options()).as_lines(SECOND, paced=True))
    for text in ("-1", "nan", "fast"):
        with pytest.raises(InputError, match="--speed"):
            parse_speed(text)
    assert parse_speed("0") == parse_speed("MAX") == math.inf
