import asyncio
from dataclasses import replace

import pytest

from tauwatch.publish.influx.answers import Fault, InfluxError
from tauwatch.publish.influx.client import probe
from tauwatch.publish.influx.destination import Destination
from tests.support.influxd import Influxd
from tests.support.waiting import free_port


@pytest.fixture(scope="module")
def server(tmp_path_factory):
    with Influxd(tmp_path_factory.mktemp("client"), auth=True) as server:
        server.query("CREATE DATABASE tauwatch")
        server.query("CREATE USER reader WITH PASSWORD 'pässword'; GRANT READ ON tauwatch TO reader")
        yield server


@pytest.fixture
def good(server):
    return Destination("ship", server.url + "/", "tauwatch", server.username, server.password)


def test_probe_says_what_works_and_stores_nothing(server, good):
    assert 'accepts writes to "tauwatch"' in asyncio.run(probe(good))
    assert server.query("SHOW MEASUREMENTS") == []
    assert server.password not in repr(good)


@pytest.mark.parametrize(
    ("change", "fault", "words"),
    [
        ({"password": "wrong-s3cret"}, Fault.UNAUTHORIZED, "HTTP 401"),
        ({"username": "reader", "password": "pässword"}, Fault.UNAUTHORIZED, "HTTP 403"),
        ({"database": "other"}, Fault.NO_DATABASE, 'no database "other"'),
        ({"retention_policy": "year"}, Fault.MISCONFIGURED, "retention policy not found"),
        ({"ca_file": "absent.pem"}, Fault.MISCONFIGURED, "cannot use ca_file absent.pem"),
    ],
)
def test_probe_says_what_is_wrong(good, change, fault, words):
    with pytest.raises(InfluxError, match=words) as caught:
        asyncio.run(probe(replace(good, **change)))
    assert caught.value.fault is fault
    assert "s3cret" not in str(caught.value)


def test_probe_names_a_wrong_address(good):
    for url, words in [
        (f"http://127.0.0.1:{free_port()}", "Connection refused"),
        (good.url.replace("http", "https"), "check http against https"),
        (good.url + "grafana", "does not answer as InfluxDB does"),
    ]:
        with pytest.raises(InfluxError, match=words):
            asyncio.run(probe(replace(good, url=url)))


@pytest.mark.parametrize(
    "url", ["http://me:s3cret@host", "http://host?p=s3cret", "host:8086", "http://host:x"]
)
def test_an_unusable_url_is_refused_without_repeating_it(url):
    with pytest.raises(ValueError, match="InfluxDB ship: the url") as caught:
        Destination("ship", url, "tauwatch")
    assert "s3cret" not in str(caught.value)
