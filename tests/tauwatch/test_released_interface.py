"""A program or config written for the last release keeps working."""

from pathlib import Path

from tests.support.interface import interface
from tests.support.voyage import fetch

LINES = Path(__file__).with_name("released_interface.txt").read_text(encoding="utf-8").splitlines()[1:]
RELEASED = {name: words.split() for name, _, words in (line.partition(":") for line in LINES)}
ROUTES = RELEASED.pop("routes")


def test_every_released_command_option_key_flag_and_name_is_still_there():
    today = interface()
    assert [name for name in RELEASED if name not in today] == []
    assert [f"{name}: {w}" for name, words in RELEASED.items() for w in words if w not in today[name]] == []


def test_no_released_function_needs_a_new_argument():
    added = [
        f"{name}: {word}"
        for name, words in interface().items()
        if name.startswith("call ") and name in RELEASED
        for word in words
        if word not in RELEASED[name] and "=" not in word
    ]
    assert added == []


def test_every_released_route_answers(web_station):
    codes = {route: fetch(web_station.port, route[1:])[0] for route in ROUTES}
    assert codes.pop("/healthz") in (200, 503)  # this station's InfluxDB is down
    assert codes and codes == dict.fromkeys(codes, 200)
