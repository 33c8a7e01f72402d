"""Who may change something through the web: the page itself or a program, with the password.

The password comes in the body of each request, so no cookie or other stored login gives authority.
A browser sends another site's request with a JSON body or the header below only after asking by CORS,
which nothing here answers.
"""

import asyncio
import hashlib
import hmac
import logging
import math
import time
import unicodedata
from collections.abc import Callable

from aiohttp import web
from pydantic import TypeAdapter, ValidationError

log = logging.getLogger(__name__)

HEADER = "X-Tauwatch"
LARGEST_BODY_BYTES = 16_384
GUESSES_PER_CLIENT, GUESSES_OVERALL, GUESS_WINDOW_S = 5, 30, 300.0
TURN_ON = "set password_file or password_env under [web] in the config, and restart tauwatch"
_BODY_WAIT_S = 10.0
_FLAT = TypeAdapter(dict[str, str])  # its parser limits the depth, and refuses what is not Unicode


class RefusedError(Exception):
    """Its message is for the caller, and repeats no password."""

    def __init__(self, status: int, cause: str, retry_after_s: int | None = None) -> None:
        super().__init__(cause)
        self.status, self.retry_after_s = status, retry_after_s

    def response(self) -> web.Response:
        """As the API answers it."""
        headers = {"Retry-After": str(self.retry_after_s)} if self.retry_after_s else None
        return web.json_response({"error": str(self)}, status=self.status, headers=headers)


class Guard:
    """Admits nobody if the password is empty."""

    def __init__(self, password: str, clock: Callable[[], float] = time.monotonic) -> None:
        self._digest, self._clock = _digest(password) if password else None, clock
        self._wrong: list[tuple[float, str]] = []  # when, and who; never more than GUESSES_OVERALL

    async def admit(self, request: web.Request) -> dict[str, str]:
        """A request's fields, without the password."""
        if self._digest is None:
            raise RefusedError(403, f"the page's actions are off; {TURN_ON}")
        _check_site(request)
        fields = await _fields(request)
        self.check_password(fields.pop("password", ""), request.remote or "")
        return fields

    def check_password(self, password: str, client: str) -> None:
        """Past a limit the right one is refused too, or the answer would still tell right from wrong."""
        now_s = self._clock()
        self._wrong = [(at_s, who) for at_s, who in self._wrong if now_s - at_s < GUESS_WINDOW_S]
        own = [guess for guess in self._wrong if guess[1] == client]
        for guesses, most in ((own, GUESSES_PER_CLIENT), (self._wrong, GUESSES_OVERALL)):
            if len(guesses) >= most:
                wait_s = math.ceil(guesses[0][0] + GUESS_WINDOW_S - now_s)
                cause = f"too many wrong passwords; try again in {wait_s} s, or use the command line"
                raise RefusedError(429, cause, wait_s)
        if self._digest is None or not hmac.compare_digest(_digest(password), self._digest):
            self._wrong.append((now_s, client))
            log.warning("web: a wrong password from %s", client)
            raise RefusedError(403, "the password is wrong")


def _digest(password: str) -> bytes:
    """Of one length whatever the password, and the same however a keyboard composes an accent."""
    composed = unicodedata.normalize("NFC", password.strip())
    return hashlib.sha256(composed.encode(errors="surrogateescape")).digest()


def _check_site(request: web.Request) -> None:
    """A browser's own word comes first, since a proxy may change Host. Over plain HTTP it gives none."""
    origin, site = request.headers.get("Origin"), request.headers.get("Sec-Fetch-Site")
    own = (None, f"http://{request.host}", f"https://{request.host}")
    if not (origin in own if site is None else site == "same-origin"):
        raise RefusedError(403, "the request comes from another site; use the status page itself")
    if HEADER not in request.headers:
        raise RefusedError(403, f'the header "{HEADER}: 1" is missing; add it')


async def _fields(request: web.Request) -> dict[str, str]:
    if request.content_type != "application/json" or "Content-Encoding" in request.headers:
        raise RefusedError(415, "the body must be application/json, uncompressed")
    try:
        async with asyncio.timeout(_BODY_WAIT_S):
            return _FLAT.validate_json(await request.clone(client_max_size=LARGEST_BODY_BYTES).read())
    except web.HTTPRequestEntityTooLarge:
        raise RefusedError(413, f"the body is over {LARGEST_BODY_BYTES} bytes; shorten the text") from None
    except (TimeoutError, ConnectionError, web.RequestPayloadError):
        raise RefusedError(408, "the body did not arrive whole; try again") from None
    except ValidationError:
        raise RefusedError(400, "the body must be one JSON object whose values are all text") from None
