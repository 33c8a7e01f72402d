"""Version 1 of the JSON API: its routes, parameters and encoding.

Version 1 may gain fields, and loses none. A missing number is null.

    latest       newest, clear (each a result or null), model, shadowband, interval_s, sza_now, waiting_for
    day          lists time_ms, quality, final, reason; channels, each with lists aod and u95; available;
                 start_ms, end_ms; one reading in `every` of `count` is given
    sweep        sweep: null, or time_ms, quality, fit_residual and lists band_deg, measured, fitted
    langley      half_day: null, perhaps with a note, or start_ms, end_ms and fits, each with channel, v0,
                 v0_u95, tau, n, residual_sd, accepted, reason and lists airmass, ln_signal, fitted, used
    calibration  version, waiting_for; history by channel, with lists time_ms, v0, v0_u95, v0_in_force;
                 drift by channel, with size and size_u95
    findings     findings, the lasting ones first, each as `publish.findings.described` gives it
    logbook      count, turn_on; entries, each with number, kind, title, time_ms, until_ms, made_ms, who, why,
                 source, channels, undone; proposal: null, or id, valid_from_ms, findings, changes
    uncertainty  budget: null, or time_ms and what `publish.budget.described` gives

`earlier_ms` and `later_ms` lie in the neighbouring day or half day. A result has time_ms, stored_ms,
quality, final, spectrum (channel, aod, u95), flags (name, kind, title, text) and, in `values`, the result
columns that belong to no channel.
"""

import json
import math
import re
import time
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from datetime import UTC, datetime
from functools import partial
from typing import Any

import numpy as np
from aiohttp import web

from ingest.problems import InputError
from processing.arrays import SECOND
from tauwatch.errors import Failure
from tauwatch.service.health import Monitor
from tauwatch.service.settings import Settings
from tauwatch.service.web import budget, calibration, logbook, results, sweep
from tauwatch.service.web.actions import Actions
from tauwatch.service.web.cache import FRESH_S, BusyError, Cache
from tauwatch.service.web.shown_proposals import ShownProposals
from tauwatch.service.web.subject import Answer, Subject
from tauwatch.store.database import read_snapshot
from tauwatch.store.errors import StoreError

PREFIX = "/api/v1/"
MOST_CHANNELS = 32
FIRST_YEAR, LAST_YEAR = 1970, 2200
_NS_PER_MS = 1_000_000
_SHOWN_CHARACTERS = 40


@dataclass(frozen=True)
class _Route:
    answer: Callable[..., Answer]
    parameters: tuple[str, ...] = ()


_ROUTES = {
    "latest": _Route(results.latest),
    "day": _Route(results.day, ("at", "channels")),
    "sweep": _Route(sweep.latest_sweep),
    "langley": _Route(calibration.langley, ("at",)),
    "calibration": _Route(calibration.history),
    "findings": _Route(calibration.findings),
    "logbook": _Route(logbook.listed),
    "uncertainty": _Route(budget.latest_budget),
}


class Api:
    """Only the status uses the service's own connection. The rest is read through one of its own."""

    def __init__(self, settings: Settings, monitor: Monitor) -> None:
        self._settings, self._monitor, self._cache = settings, monitor, Cache()
        self._setups = {setup.name: setup for setup in settings.station.setups}
        self._shown = ShownProposals()
        self._status: tuple[float, bytes] = 0.0, b""

    def routes(self) -> list[web.RouteDef]:
        """For an aiohttp application."""
        actions = Actions(self._settings, self._shown, self._forget)
        return [web.get(PREFIX + "{name:.*}", self._handle), *actions.routes(PREFIX)]

    def _forget(self) -> None:
        self._status = 0.0, b""
        self._cache.clear()

    async def _handle(self, request: web.Request) -> web.Response:
        name, query = request.match_info["name"], request.query
        if name != "status" and name not in _ROUTES:
            return _refusal(404, f"there is no {_quoted(name)}; ask for status, {', '.join(_ROUTES)}")
        try:
            _check_names(
                [key for key, _ in query.items()],
                () if name == "status" else ("instrument", *_ROUTES[name].parameters),
            )
            body = self._status_now() if name == "status" else await self._answer(name, query)
        except ParameterError as error:
            return _refusal(400, str(error))
        except BusyError:
            return _refusal(503, "too many requests are waiting; try again in a few seconds")
        except (StoreError, OSError, InputError, Failure) as error:
            return _refusal(503, f"the stored data cannot be read: {error}")
        return web.Response(body=body, content_type="application/json")

    def _status_now(self) -> bytes:
        if time.monotonic() >= self._status[0]:
            self._status = time.monotonic() + FRESH_S, encoded(self._monitor.status().model_dump())
        return self._status[1]

    async def _answer(self, name: str, query: Mapping[str, str]) -> bytes:
        instrument = query.get("instrument", next(iter(self._setups)))
        if instrument not in self._setups:
            raise ParameterError(f"instrument: {_quoted(instrument)} is not one of {', '.join(self._setups)}")
        values = {key: _PARSERS[key](query[key]) for key in _ROUTES[name].parameters if key in query}
        compute = partial(self._compute, _ROUTES[name], instrument, values)
        return await self._cache.get((name, instrument, *values.items()), compute)

    def _compute(self, route: _Route, instrument: str, values: Mapping[str, Any]) -> bytes:
        with read_snapshot(self._settings.folder) as db:  # all of an answer is of one moment
            subject = Subject(db, self._settings, self._setups[instrument], self._shown)
            return encoded({"instrument": instrument, **route.answer(subject, **values)})


class ParameterError(ValueError):
    """Its message is for the caller."""


def encoded(answer: Answer) -> bytes:
    """JSON with null for NaN, and with every `*_ns` as `*_ms`, which JavaScript can hold."""
    return json.dumps(_plain(answer), allow_nan=False, separators=(",", ":")).encode()


def _plain(value: Any, *, is_time: bool = False) -> Any:
    if isinstance(value, np.ndarray | np.generic):
        value = value.tolist()
    if isinstance(value, dict):
        return {
            re.sub("_ns$", "_ms", key): _plain(item, is_time=key.endswith("_ns"))
            for key, item in value.items()
        }
    if isinstance(value, list | tuple):
        return [_plain(item, is_time=is_time) for item in value]
    if isinstance(value, float):
        return value if math.isfinite(value) else None
    return value // _NS_PER_MS if is_time and value is not None else value


def _check_names(given: list[str], known: tuple[str, ...]) -> None:
    for name in given:
        if name not in known:
            raise ParameterError(
                f"{_quoted(name)} is no parameter here; it takes {', '.join(known) or 'none'}"
            )
        if given.count(name) > 1:
            raise ParameterError(f"{name}: it is given more than once")


def _time(text: str) -> int:
    try:
        at = datetime.fromisoformat(text)
    except ValueError:
        raise ParameterError(f"at: {_quoted(text)} is no time; write it like 2024-06-01T12:00Z") from None
    if not FIRST_YEAR <= at.year <= LAST_YEAR:
        raise ParameterError(f"at: the year must be from {FIRST_YEAR} to {LAST_YEAR}")
    return round(at.replace(tzinfo=at.tzinfo or UTC).timestamp() * 1000) * (SECOND // 1000)


def _channels(text: str) -> tuple[int, ...]:
    if not re.fullmatch(rf"[0-9]{{1,5}}(,[0-9]{{1,5}}){{0,{MOST_CHANNELS - 1}}}", text):
        raise ParameterError(
            f"channels: {_quoted(text)} is not 1 to {MOST_CHANNELS} wavelengths; write them like 440,870"
        )
    return tuple(sorted(set(map(int, text.split(",")))))


_PARSERS: dict[str, Callable[[str], object]] = {"at": _time, "channels": _channels}


def _quoted(text: str) -> str:
    return f'"{text[:_SHOWN_CHARACTERS]}"'


def _refusal(status: int, cause: str) -> web.Response:
    return web.json_response({"error": cause}, status=status)
