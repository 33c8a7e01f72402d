from pathlib import Path

import pytest
from hypothesis import given
from hypothesis import strategies as st

from ingest.problems import InputError
from ingest.sources.address import MqttAddress, SerialAddress, TailAddress, TcpAddress, UdpAddress
from ingest.sources.url import parse_source

BASE = Path("/station")


@pytest.mark.parametrize(
    ("url", "address"),
    [
        ("tail:raw/a?#*.csv", TailAddress(pattern="raw/a?#*.csv", base=BASE)),
        ("tail:///mnt/raw/", TailAddress(pattern="/mnt/raw/*", base=BASE)),
        (
            "serial:///dev/ttyS0?baud=4800&parity=Even&bits=7",
            SerialAddress(device=Path("/dev/ttyS0"), baud=4800, parity="even", bits=7),
        ),
        (" TCP://[::1]:4001/", TcpAddress(host="::1", port=4001)),
        ("udp://:10110", UdpAddress(host="127.0.0.1", port=10110)),
        ("udp://10110?framing=stream", UdpAddress(host="127.0.0.1", port=10110, framing="stream")),
        ("mqtt://broker/ship/+/#", MqttAddress(host="broker", port=1883, topic="ship/+/#")),
        (
            "mqtts://me@broker/#?ca=ca.pem",
            MqttAddress(host="broker", port=8883, topic="#", tls=True, username="me", ca=BASE / "ca.pem"),
        ),
    ],
)
def test_addresses(url, address):
    assert parse_source(url, BASE) == address


@pytest.mark.parametrize(
    ("url", "advice"),
    [
        ("mqqt://broker/a", 'did you mean "mqtt"'),
        ("raw/*.csv", "tail:raw/"),
        ("serial:///dev/ttyS0?baudrate=9600", 'did you mean "baud"'),
        ("serial://dev/ttyS0", "three slashes"),
        ("serial:///dev/ttyS0?baud=fast", "baud is a whole number"),
        ("tcp://host", "give the host and the port"),
        ("udp://host:70000", "1 to 65535"),
        ("mqtt://broker", "give the broker and the topic"),
        ("mqtt://broker/a/#/b", "# comes last"),
        ("mqtt://broker/a?ca=ca.pem", "mqtts://"),
        ("mqtt://broker/a?password_env=P", "needs a user name"),
    ],
)
def test_errors_give_the_fix(url, advice):
    with pytest.raises(InputError, match=advice):
        parse_source(url, BASE)


@given(
    st.sampled_from(
        ["mqtt://me:{}@host/a", "mqqt://me:{}@host/a", "tcp://me:{}@h:1", "mqtt://h/a?password={}"]
    ),
    st.text("@/?#:&=%1", max_size=3),
    st.text("@/?#:&=%1", max_size=3),
)
def test_a_password_is_never_shown(form, before, after):
    try:
        address = parse_source(form.format(f"{before}hunter2{after}"), BASE)
        shown = f"{address} {address!r}"
    except InputError as error:
        shown = str(error)
    assert "hunter2" not in shown
