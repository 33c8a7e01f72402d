"""Who may act from the page, against a server of the test's own."""

import asyncio
import json

import pytest
from aiohttp import web
from aiohttp.test_utils import TestClient, TestServer

from ingest.problems import InputError
from tauwatch.service.settings import load_settings
from tauwatch.service.web.guard import Guard, RefusedError
from tests.support.station import write_config

PASSWORD = "Møwe é 海"
GOOD = json.dumps({"password": PASSWORD, "who": "the bosun"})
HEADERS = {"Content-Type": "application/json", "X-Tauwatch": "1"}


def ask(*bodies, headers=HEADERS, password=PASSWORD):
    """The status, JSON and headers of the answer to each body. They are sent all at once."""
    guard, app = Guard(password), web.Application()

    async def handle(request):
        try:
            return web.json_response(await guard.admit(request))
        except RefusedError as error:
            return error.response()

    async def one(client, body):
        own = {name: value.format(host=f"127.0.0.1:{client.port}") for name, value in headers.items()}
        async with client.post("/", data=body, headers=own) as answer:
            return answer.status, await answer.json(), answer.headers

    async def run():
        async with TestClient(TestServer(app)) as client:
            return await asyncio.gather(*(one(client, body) for body in bodies))

    app.router.add_post("/", handle)
    return asyncio.run(run())


@pytest.mark.parametrize(
    ("more", "status"),
    [
        ({}, 200),
        ({"Origin": "http://{host}"}, 200),
        ({"Origin": "https://proxy.test", "Sec-Fetch-Site": "same-origin"}, 200),
        ({"Origin": "http://other.test"}, 403),
        ({"Origin": "http://{host}0"}, 403),
        ({"Origin": "null"}, 403),
        ({"Sec-Fetch-Site": "same-site"}, 403),
        ({"X-Tauwatch": None}, 403),
        ({"Content-Type": "text/plain"}, 415),
        ({"Content-Type": "application/x-www-form-urlencoded"}, 415),
        ({"Content-Encoding": "identity"}, 415),
    ],
)
def test_only_the_page_itself_or_a_program_is_admitted(more, status):
    ((code, answer, _),) = ask(GOOD, headers={name: x for name, x in (HEADERS | more).items() if x})
    assert code == status
    assert (answer == {"who": "the bosun"}) == (status == 200)


def test_without_a_password_nobody_is_admitted():
    for code, answer, _ in ask(GOOD, '{"password": ""}', "{}", password=""):
        assert code == 403
        assert "password_file" in answer["error"]


def test_a_body_is_small_flat_json_and_is_never_repeated(caplog):
    deep, surrogate = '{"a":' + "[" * 8000 + "]" * 8000 + "}", GOOD.replace("bosun", r"\ud800")
    answers = ask(GOOD[:-1], "", "[]", b"\xff", deep, surrogate, '{"password": 1}', GOOD + " " * 17_000)
    assert [code for code, *_ in answers] == [400] * 7 + [413]
    assert "we" not in str([answer for _, answer, _ in answers]) + caplog.text


def test_guesses_sent_at_once_are_each_counted_and_none_is_logged(caplog):
    answers = ask(*(json.dumps({"password": f"guess-{n}"}) for n in range(8)))
    assert sorted(code for code, *_ in answers) == [403] * 5 + [429] * 3
    assert all(0 < int(headers["Retry-After"]) <= 300 for code, _, headers in answers if code == 429)
    assert caplog.text.count("a wrong password from 127.0.0.1") == 5
    assert "guess" not in caplog.text


def test_guesses_are_limited_by_client_and_overall_for_five_minutes():
    now_s = 0
    guard = Guard(PASSWORD, lambda: now_s)

    def refusal(password, client):
        try:
            guard.check_password(password, client)
        except RefusedError as error:
            return error.status, error.retry_after_s
        return None

    assert [refusal("no", "a") for _ in range(5)] == [(403, None)] * 5
    now_s = 100
    assert refusal(PASSWORD, "a") == (429, 200)
    assert refusal("Møwe e\u0301 海", "b") is None
    assert [refusal("no", f"c{n}") for n in range(25)] == [(403, None)] * 25
    assert refusal(PASSWORD, "b") == (429, 200)
    now_s = 300
    assert refusal(PASSWORD, "a") is None


def settings_with(folder, **keys):
    instrument = [{"name": "sun", "model": "table", "source": "tail:raw/*"}]
    site = {"latitude": 0, "longitude": 0}
    return load_settings(write_config(folder, station=site, instrument=instrument, web=keys))


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16"])
def test_the_password_file_may_be_saved_by_notepad(tmp_path, encoding):
    (tmp_path / "secret").write_bytes(f"{PASSWORD} \r\n\r\n".encode(encoding))
    settings = settings_with(tmp_path, password_file="secret")
    assert settings.web_password == PASSWORD
    assert PASSWORD not in repr(settings)


@pytest.mark.parametrize(
    ("keys", "cause"),
    [
        ({"password_file": "empty"}, "the password is empty"),
        ({"password_file": "absent"}, "web.password_file cannot be read"),
        ({"password_env": "TAUWATCH_NOT_SET"}, "web.password_env names a variable that is not set"),
        ({"password_env": "A", "password_file": "empty"}, "not both"),
    ],
)
def test_an_unusable_password_stops_the_start(tmp_path, keys, cause):
    (tmp_path / "empty").write_text("\n")
    with pytest.raises(InputError, match=cause):
        settings_with(tmp_path, **keys)
