"""Versions 2, 3 and Cloud, on mocks made from their documentation."""

import asyncio
import subprocess
import sys

import pytest

from ingest.problems import InputError
from tauwatch.config.load import load_config
from tauwatch.publish.influx.answers import Answer, Fault, InfluxError
from tauwatch.publish.influx.client import probe
from tauwatch.publish.influx.delivery import State
from tauwatch.publish.influx.destination import Destination
from tauwatch.publish.influx.lines import Point, encoded
from tauwatch.publish.influx.products import product_of, without_clear
from tauwatch.service.settings import _destination
from tests.support.influx_link import new_link
from tests.support.influx_mocks import TOKEN, Cloud, Influx2, Influx3, Served
from tests.support.influxd import Influxd

BUCKET = {"org": "ship", "bucket": "sun", "token": TOKEN}
DATABASE = {"database": "sun", "password": TOKEN}


@pytest.fixture
def link():
    with new_link() as link:
        yield link


def put_verdict(link, quality):
    link.outbox.put("ship", "1", 1, encoded([Point("aod", {}, {"aod": 0.1, "quality": quality}, 1)]))
    link.wake.set()


def probed(server, database="tauwatch", **settings):
    return asyncio.run(probe(Destination("ship", server.url, database, **settings)))


@pytest.mark.parametrize(
    ("mock", "reason"),
    [(Influx2, "field type conflict"), (Influx3, "invalid column type"), (Cloud, "schema conflict")],
)
def test_a_bucket_gets_all_but_the_bad_line(link, mock, reason):
    settings = {**BUCKET, "never_clear": mock is not Influx2, "gzip": True}
    link.put(range(20))
    link.put([7], "text")
    with mock() as server:
        assert 'accepts writes to "sun"' in probed(server, **settings)
        assert server.buckets == {"sun": {}}
        link.drain(server.url, **settings)
    assert server.buckets == {"sun": {("aod", n): {"aod": "0.1"} for n in range(20) if n != 7}}
    [rejection] = link.outbox.set_aside("ship")
    assert reason in rejection.reason
    path, query, headers = server.requests[-1]
    assert (path, query) == ("/api/v2/write", {"org": "ship", "bucket": "sun", "precision": "ns"})
    assert headers["User-Agent"].startswith("influxdb-client-python")


@pytest.mark.parametrize("keys", [BUCKET, DATABASE])
def test_on_version_2_the_revision_wins(link, keys):
    with Influx2() as server:
        for quality in ("clear", "cloud"):
            put_verdict(link, quality)
            link.drain(server.url, **keys)
            assert server.buckets["sun"]["aod", 1]["quality"] == f'"{quality}"'


@pytest.mark.parametrize(
    ("mock", "keys", "identity"),
    [
        (Influx3, BUCKET, None),
        (Influx3, DATABASE, None),
        (Influx3, BUCKET, {}),
        (Influx3, DATABASE, {}),
        (Cloud, BUCKET, None),
        (Cloud, DATABASE, {"X-Influxdb-Build": "cloud2"}),
    ],
)
def test_version_3_never_holds_clear(link, mock, keys, identity):
    with mock() as server:
        server.identity = server.identity if identity is None else identity
        put_verdict(link, "clear")
        assert "never_clear = true" in link.blocked(server.url, **keys)
        assert (link.waiting(), server.buckets) == (1, {"sun": {}})
        with pytest.raises(InfluxError, match="could still read as clear"):
            probed(server, **keys)
        link.drain(server.url, **keys, never_clear=True)
        put_verdict(link, "cloud")
        link.drain(server.url, **keys, never_clear=True)
    assert server.buckets["sun"]["aod", 1]["quality"] == '"unconfirmed"'


def test_a_server_that_becomes_version_3_in_an_outage_is_noticed(link):
    async def scenario(server):
        async with link.to(server.url, **BUCKET):
            link.put([0])
            await link.emptied()
            server.answer = lambda *_: (503, {}, "")
            put_verdict(link, "clear")
            await link.reaches(State.RETRYING)
            server.identity = {"X-Influxdb-Version": "3.6.0"}
            del server.answer
            await link.reaches(State.BLOCKED)

    with Influx2() as server:
        asyncio.run(scenario(server))
    assert list(server.buckets["sun"]) == [("aod", 0)]


def test_only_the_verdict_is_renamed():
    text = 'a,quality="clear"'
    before, after = (
        encoded([Point("aod", {"station": text}, {"why": text, "quality": quality}, 1)])[0]
        for quality in ("clear", "unconfirmed")
    )
    assert without_clear(before) == after


@pytest.mark.parametrize("mock", [Influx2, Influx3, Cloud])
@pytest.mark.parametrize("keys", [BUCKET | {"bucket": "other"}, DATABASE | {"database": "other"}])
def test_a_missing_bucket_is_not_created(link, mock, keys):
    link.put([1])
    with mock() as server:
        assert '"other"' in link.blocked(server.url, **keys, never_clear=True)
        with pytest.raises(InfluxError) as caught:
            probed(server, **keys, never_clear=True)
    assert caught.value.fault is Fault.MISCONFIGURED
    assert (link.waiting(), list(server.buckets)) == (1, ["sun"])
    assert "/query" not in server.paths()


@pytest.mark.parametrize("mock", [Influx2, Influx3, Cloud])
def test_a_wrong_token_is_named_and_not_shown(mock):
    with mock() as server, pytest.raises(InfluxError, match="check the token") as caught:
        probed(server, **BUCKET | {"token": "wrong-s3cret"}, never_clear=True)
    assert "s3cret" not in str(caught.value)


@pytest.mark.parametrize(("status", "text"), [(200, "<html>Log in</html>"), (302, ""), (400, f"no {TOKEN}")])
def test_a_portal_before_a_bucket_keeps_the_queue(link, status, text):
    link.put(range(3))
    with Served() as server:
        headers = {"X-Influxdb-Version": "3.6.0", "Location": "/portal"}
        server.answer = lambda *_: (status, headers, text)
        assert TOKEN not in link.blocked(server.url, **BUCKET, never_clear=True)
    assert (link.waiting(), link.outbox.set_aside("ship")) == (3, [])
    assert "/portal" not in server.paths()


def test_a_bucket_on_a_real_version_1_6_is_explained(tmp_path):
    with Influxd(tmp_path) as server, pytest.raises(InfluxError, match="give database and a login instead"):
        probed(server, **BUCKET)


@pytest.mark.parametrize(
    ("host", "overwrites"),
    [
        ("us-west-2-1.aws.cloud2.influxdata.com", True),
        ("EU-central-1-1.aws.cloud2.influxdata.com.", False),
        ("cluster.a.influxdb.io", False),
    ],
)
def test_cloud_is_known_by_its_address(host, overwrites):
    product = product_of(f"https://{host}", Answer(204, version="2.0"))
    assert (product.cloud, product.overwrites) == (True, overwrites)


def configured(folder, keys):
    path = folder / "station.toml"
    path.write_text(f'[shore]\nurl = "http://127.0.0.1:1"\n{keys}\n')
    return _destination("shore", load_config(path).shore, folder)


def test_the_token_comes_from_a_file_or_a_variable(tmp_path, monkeypatch):
    (tmp_path / "token.txt").write_text("filed \r\n", encoding="utf-16")
    monkeypatch.setenv("TAUWATCH_SHORE_TOKEN", "usual")
    monkeypatch.setenv("MINE", "named")
    for key, token in (("", "usual"), ('token_env = "MINE"', "named"), ('token_file = "token.txt"', "filed")):
        to = configured(tmp_path, f'org = "ship"\nbucket = "sun"\nnever_clear = true\n{key}')
        assert (to.org, to.bucket, to.token, to.never_clear) == ("ship", "sun", token, True)
        assert token not in repr(to)


@pytest.mark.parametrize(
    ("keys", "words"),
    [
        ('bucket = "a"\ndatabase = "b"', "database does not go with bucket"),
        ('org = "a"', "org needs bucket"),
        ('bucket = "a"\ntoken_env = "s3cret"', "not set"),
        ('bucket = "a"\ntoken_env = "MINE"', "give it alone"),
        ('bucket = "a"\ntoken = "s3cret"', "token_env"),
    ],
)
def test_keys_that_cannot_work_are_refused(tmp_path, monkeypatch, keys, words):
    monkeypatch.setenv("MINE", "Token s3cret")
    with pytest.raises(InputError, match=words) as caught:
        configured(tmp_path, keys)
    assert "s3cret" not in str(caught.value)


def test_the_client_library_is_not_imported_until_a_bucket_is_written():
    code = "import sys, tauwatch.service.run; sys.exit('influxdb_client' in sys.modules)"
    assert subprocess.run([sys.executable, "-c", code], check=False).returncode == 0
