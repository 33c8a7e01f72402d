"""Proxies and private authorities, for all that speaks HTTP. Only the test's own proxy knows `shore.test`."""

import asyncio
import base64
import logging
import os
import select
import socket
import ssl
import subprocess

import pytest

from alerts.notification_queue import NotSentError
from tauwatch.config.network import proxy_for
from tauwatch.config.schema import AlertsSection
from tauwatch.errors import Failure
from tauwatch.publish.grafana.server import Grafana
from tauwatch.publish.influx.answers import InfluxError
from tauwatch.publish.influx.client import probe
from tauwatch.publish.influx.destination import Destination
from tauwatch.service.notifiers import build_notifiers
from tests.support.influx_mocks import TOKEN, Handler, Influx2, Served
from tests.support.needs import program
from tests.support.waiting import free_port

LOGIN = "Basic " + base64.b64encode(b"crew:s3cret@sea").decode()
MESSAGE = dict.fromkeys(("key", "text", "time", "station"), "x") | {"event": "resolved", "severity": "info"}


class _Relay(Handler):
    def do_POST(self):
        self.server.requests.append(self.path)
        body = self.rfile.read(int(self.headers.get("Content-Length", 0)))
        if self.headers.get("Proxy-Authorization") != LOGIN:
            self.send_error(407)
            return
        with socket.create_connection(self.server.target.server_address) as far:
            if self.command == "CONNECT":
                self.wfile.write(b"HTTP/1.1 200 OK\r\n\r\n")
            else:
                headers = "".join(f"{name}: {value}\r\n" for name, value in self.headers.items())
                far.sendall(f"{self.requestline}\r\n{headers}\r\n".encode() + body)
            other = {far: self.connection, self.connection: far}
            while (ready := select.select(list(other), [], [], 5)[0]) and (data := ready[0].recv(65536)):
                other[ready[0]].sendall(data)

    def do_CONNECT(self):
        self.do_POST()


@pytest.fixture
def proxy(monkeypatch, caplog):
    for name in [name for name in os.environ if name.lower().endswith("_proxy")]:
        monkeypatch.delenv(name)
    monkeypatch.setenv("no_proxy", "")  # so that what the product adds is undone
    caplog.set_level(logging.DEBUG)
    with Served(handler=_Relay) as proxy:
        for name in ("http_proxy", "HTTPS_PROXY"):
            monkeypatch.setenv(name, proxy.url.replace("//", "//crew:s3cret%40sea@"))
        yield proxy
    assert not [record for record in caplog.get_records("call") if "s3cret" in record.getMessage()]


@pytest.fixture(scope="module")
def authority(tmp_path_factory):
    """A CA with no key usage, as the usual recipe makes it, and a server's TLS context."""
    folder = tmp_path_factory.mktemp("ca")
    (folder / "names").write_text("subjectAltName=DNS:shore.test")
    key = "-newkey ec -pkeyopt ec_paramgen_curve:P-256 -nodes"
    for command in (
        f"req -x509 {key} -subj /CN=ca -keyout ca.key -out ca.pem",
        f"req {key} -subj /CN=shore.test -keyout key.pem -out csr",
        "x509 -req -in csr -CA ca.pem -CAkey ca.key -CAcreateserial -extfile names -out cert.pem",
    ):
        subprocess.run([program("openssl"), *command.split()], cwd=folder, check=True, capture_output=True)
    context = ssl.SSLContext(ssl.PROTOCOL_TLS_SERVER)
    context.load_cert_chain(folder / "cert.pem", folder / "key.pem")
    return folder / "ca.pem", context


def database(url, ca_file=None):
    asyncio.run(probe(Destination("shore", url, "sun", password=TOKEN, ca_file=ca_file)))


def bucket(url, ca_file=None):
    asyncio.run(probe(Destination("shore", url, "", org="ship", bucket="sun", token=TOKEN, ca_file=ca_file)))


def grafana(url, ca_file=None):
    Grafana(url, "", "t0ken", ca_file, []).request("GET", "/datasources")


def webhook(url):
    [notifier] = build_notifiers(AlertsSection(webhook=url), None)
    asyncio.run(notifier.send([MESSAGE]))


def apprise(url):
    with pytest.MonkeyPatch.context() as patch:
        patch.setenv("URLS", url.replace("http", "json"))
        [notifier] = build_notifiers(AlertsSection(apprise_env="URLS"), None)
    asyncio.run(notifier.send([MESSAGE]))


SERVERS = {database: Influx2, bucket: Influx2, grafana: Served, webhook: Served, apprise: Served}


@pytest.mark.parametrize("send", SERVERS)
def test_shore_is_reached_through_the_proxy_and_loopback_is_not(proxy, send):
    with SERVERS[send]() as proxy.target:
        send(proxy.target.url)
        direct = len(proxy.target.requests)
        assert (direct > 0, proxy.requests) == (True, [])
        send("http://shore.test")
        assert len(proxy.requests) == len(proxy.target.requests) - direct == direct


@pytest.mark.parametrize("send", [database, bucket, grafana, webhook])
def test_netrc_is_not_used(proxy, send, tmp_path, monkeypatch):
    (tmp_path / "netrc").write_text("default login other password other\n")
    monkeypatch.setenv("NETRC", str(tmp_path / "netrc"))
    with SERVERS[send]() as proxy.target:
        send("http://shore.test")
    logins = {headers.get("Authorization") for _, _, headers in proxy.target.requests}
    assert logins
    assert "Basic " + base64.b64encode(b"other:other").decode() not in logins


@pytest.mark.parametrize("send", [bucket, grafana, webhook])
@pytest.mark.parametrize("scheme", ["http", "https"])
@pytest.mark.parametrize(
    "form", ["crew:s3cret@{live}", "http://crew:s3cret@{dead}", "http://crew:s3cret/@{live}"]
)
def test_a_fault_of_the_proxy_is_named_without_its_password(proxy, monkeypatch, send, scheme, form):
    value = form.format(live=f"127.0.0.1:{proxy.server_port}", dead=f"127.0.0.1:{free_port()}")
    monkeypatch.setenv(f"{scheme}_proxy", value)
    with pytest.raises((InfluxError, Failure, NotSentError), match="_PROXY") as caught:
        send(f"{scheme}://shore.test")
    assert "s3cret" not in str(caught.value)


@pytest.mark.parametrize("name", ["no_proxy", "NO_PROXY"])
def test_no_proxy_takes_names_domains_and_networks(proxy, monkeypatch, name):
    monkeypatch.delenv("no_proxy")
    monkeypatch.setenv(name, "influxdb, .ship.test,192.0.2.0/24")
    for host in ("influxdb:8086", "db.ship.test", "192.0.2.7", "localhost", "127.0.0.2", "[::1]:8086"):
        assert proxy_for(f"http://{host}") is None
    assert proxy_for("https://shore.test")
    monkeypatch.setenv(name, "*")
    assert proxy_for("https://shore.test") is None


@pytest.mark.parametrize("send", [database, bucket, grafana])
def test_a_private_authority_works_under_strict_verification(proxy, authority, monkeypatch, send):
    usual = ssl.create_default_context

    def as_in_3_13(**options):
        context = usual(**options)
        context.verify_flags |= ssl.VERIFY_X509_STRICT | ssl.VERIFY_X509_PARTIAL_CHAIN
        made.append(context)
        return context

    made = []
    monkeypatch.setattr(ssl, "create_default_context", as_in_3_13)
    ca_file, tls = authority
    with SERVERS[send](tls) as proxy.target:
        send("https://shore.test", ca_file)
        assert made
        assert set(proxy.requests) == {"shore.test:443"}
        for url, trusted in (("https://other.test", ca_file), ("https://shore.test", None)):
            with pytest.raises((InfluxError, Failure), match=r"ca.file"):
                send(url, trusted)


def test_a_webhook_says_why_a_certificate_is_refused(proxy, authority):
    with (
        Served(authority[1]) as proxy.target,
        pytest.raises(NotSentError, match="unable to get local issuer"),
    ):
        webhook("https://shore.test")
