"""Requests to one InfluxDB: which product it is, and writes by the interface that is safe there."""

import asyncio
import base64
import gzip
import importlib
import json
import time
from collections.abc import Mapping, Sequence
from contextlib import AsyncExitStack, suppress
from functools import cached_property
from ssl import SSLContext
from typing import TYPE_CHECKING, Any, Self

import aiohttp

from ingest.problems import InputError
from tauwatch.config.network import proxy_for, tls_context
from tauwatch.publish.influx import products
from tauwatch.publish.influx.answers import (
    MAX_ANSWER_BYTES,
    Answer,
    Fault,
    InfluxError,
    read_answer,
    refusal,
    silence,
)
from tauwatch.publish.influx.destination import Destination
from tauwatch.publish.influx.products import Product, product_of, without_clear

if TYPE_CHECKING:
    from tauwatch.publish.influx.v2_api import BucketWriter

_COMMENT = b"# tauwatch checks that it may write"
_IDENTIFY_EVERY_S = 600.0  # and after each failure: another server may have taken the address
_NO_ANSWER = (aiohttp.ClientError, OSError, ValueError)


class Client:
    """Requests to one destination, inside `async with`. Every failure is an InfluxError."""

    def __init__(self, destination: Destination) -> None:
        self._to = to = destination
        login = f"{to.username or 'token'}:{to.password}"
        basic = base64.b64encode(login.encode(errors="surrogateescape")).decode()
        self._secrets = (basic, to.password, to.token)
        self._login: dict[str, str] = {}
        if to.token:
            self._login["Authorization"] = f"Token {to.token}"
        elif to.username or to.password:
            self._login["Authorization"] = f"Basic {basic}"
        self._open = AsyncExitStack()
        self._writer: BucketWriter | None = None
        self._product: Product | None = None
        self._identified_s = 0.0

    async def __aenter__(self) -> Self:
        session = aiohttp.ClientSession(timeout=aiohttp.ClientTimeout(total=self._to.timeout_s))
        self._session = await self._open.enter_async_context(session)
        return self

    async def __aexit__(self, *_: object) -> None:
        await self._open.aclose()

    async def ping(self) -> Answer:
        """Wait for any answer at all."""
        return await self._request("GET", "/ping")

    async def product(self) -> Product:
        """What the server is."""
        if self._product is None or time.monotonic() - self._identified_s > _IDENTIFY_EVERY_S:
            self._product = None
            self._product, self._identified_s = await self._identify(), time.monotonic()
        return self._product

    async def write(self, lines: Sequence[bytes]) -> None:
        """Store lines. Only 204 is success: a captive portal answers 200."""
        to, body, product = self._to, b"\n".join(lines), await self.product()
        if to.never_clear:
            body = without_clear(body)
        elif not product.overwrites:
            self._product = None
            raise InfluxError(
                Fault.KEEPS_OLD_VALUES,
                f"{product.name} at {to.url} may keep an old value over its revision, so a withdrawn AOD"
                " could still read as clear; use InfluxDB 1 or 2, or set never_clear = true to send clear"
                " results as unconfirmed, which the dashboards do not plot",
            )
        bucket = bool(to.bucket) or product.cloud
        try:
            answer = await (self._write_bucket(body) if bucket else self._write_database(body))
            if answer.status != 204 and not (answer.no_points and body == _COMMENT):
                raise refusal(to, answer, bucket=bucket, plain_errors=not product.overwrites)
        except InfluxError as error:
            if error.fault not in (Fault.BAD_LINES, Fault.TOO_LARGE):
                self._product = None
            if error.fault is Fault.NO_DATABASE and not product.creates_databases:
                message = f"{error} as a bucket, and give bucket and token instead of database"
                raise InfluxError(Fault.MISCONFIGURED, message) from None
            raise

    async def check_write(self) -> None:
        """Write a comment, which stores nothing. If even that is refused, no line is to blame."""
        try:
            await self.write([_COMMENT])
        except InfluxError as error:
            if error.fault not in (Fault.BAD_LINES, Fault.TOO_LARGE):
                raise
            keys = "url, org and bucket," if self._to.bucket else "url"
            message = f"{self._to.url} refuses every write ({error}); check the {keys} and any proxy"
            raise InfluxError(Fault.MISCONFIGURED, message) from None

    async def create_database(self) -> bool:
        """Try to create the database after a NO_DATABASE, which only 1.x gives. It takes an administrator."""
        name = self._to.database.replace("\\", r"\\").replace('"', r"\"").replace("\n", r"\n")
        answer = await self._request("POST", "/query", {"q": f'CREATE DATABASE "{name}"'})
        return answer.status == 200 and not answer.reason

    async def delete(self, measurements: Sequence[str], tags: Mapping[str, str], start_ns: int) -> None:
        """Remove the points that have these tags, from a time on. Only a database allows that."""
        if self._to.bucket or (await self.product()).cloud:
            raise InfluxError(Fault.MISCONFIGURED, "tauwatch deletes nothing from a bucket")
        quoted = {tag: value.replace("\\", r"\\").replace("'", r"\'") for tag, value in tags.items()}
        where = " AND ".join(f"\"{tag}\" = '{value}'" for tag, value in quoted.items())
        where += f" AND time >= {start_ns}"
        statements = (f'DELETE FROM "{name}" WHERE {where}' for name in measurements)  # InfluxQL
        answer = await self._request("POST", "/query", {"db": self._to.database, "q": ";".join(statements)})
        if answer.status != 200 or answer.reason:
            raise InfluxError(Fault.MISCONFIGURED, f"it answers {answer.status} {answer.reason}".strip())

    async def query(self, influxql: str) -> list[dict[str, Any]]:
        """The rows of one statement that only reads, with times in ns."""
        to = self._to
        params = {"q": influxql, "db": to.bucket or to.database, "epoch": "ns"}
        if to.retention_policy:
            params["rp"] = to.retention_policy
        answer = await self._request("GET", "/query", params)
        with suppress(ValueError, LookupError, TypeError, AttributeError):
            (result,) = json.loads(answer.content)["results"]
            if answer.status == 200 and "error" not in result:
                return [
                    dict(zip(series["columns"], values, strict=True))
                    for series in result.get("series", [])
                    for values in series.get("values", [])
                ]
        raise InfluxError(Fault.MISCONFIGURED, f"HTTP {answer.status} {answer.reason}".strip())

    async def _identify(self) -> Product:
        to = self._to
        if product := product_of(to.url, await self.ping()):
            return product
        # Cloud has no version, and a token or a proxy may bar /ping. This write creates no Cloud bucket.
        login = {"Authorization": f"Token {to.v2_token}"} if _fits_a_header(to.v2_token) else {}
        params = {"org": to.org, "bucket": to.v2_bucket}
        answer = await self._request("POST", "/api/v2/write", params, _COMMENT, login)
        error = refusal(to, answer, bucket=bool(to.bucket))
        if error.fault is Fault.BUSY:
            raise error
        if product := product_of(to.url, answer):
            return product
        if not to.bucket:
            return products.UNNAMED_1
        if answer.status != 204 and error.fault not in (Fault.BAD_LINES, Fault.TOO_LARGE):
            raise error
        return products.UNNAMED

    async def _write_database(self, body: bytes) -> Answer:
        headers = {"Content-Type": "text/plain; charset=utf-8"}
        if self._to.gzip:
            body = gzip.compress(body, compresslevel=6)
            headers["Content-Encoding"] = "gzip"
        params = {"db": self._to.database}
        if self._to.retention_policy:
            params["rp"] = self._to.retention_policy
        return await self._request("POST", "/write", params, body, headers)

    async def _write_bucket(self, body: bytes) -> Answer:
        if self._writer is None:  # in a thread, so that the import does not hold up the sources
            module = await asyncio.to_thread(importlib.import_module, "tauwatch.publish.influx.v2_api")
            writer: BucketWriter = module.BucketWriter(self._to, self._proxy, self._tls)
            self._open.push_async_callback(writer.close)
            self._writer = writer
        try:
            return read_answer(*await self._writer.write(body), self._secrets)
        except _NO_ANSWER as error:
            raise silence(self._to, error) from None

    async def _request(
        self,
        method: str,
        path: str,
        params: Mapping[str, str] | None = None,
        body: bytes | None = None,
        headers: Mapping[str, str] | None = None,
    ) -> Answer:
        try:
            async with self._session.request(
                method,
                self._to.url.rstrip("/") + path,
                params=params,
                data=body,
                headers={**self._login, **(headers or {})},
                ssl=self._tls if self._to.ca_file else True,
                proxy=self._proxy,
                allow_redirects=False,
            ) as response:
                content = b""
                while chunk := await response.content.read(MAX_ANSWER_BYTES - len(content)):
                    content += chunk
        except _NO_ANSWER as error:
            raise silence(self._to, error) from None
        return read_answer(response.status, response.headers, content, self._secrets)

    @cached_property
    def _proxy(self) -> str | None:
        try:
            return proxy_for(self._to.url)
        except InputError as error:
            raise InfluxError(Fault.MISCONFIGURED, str(error)) from None

    @cached_property
    def _tls(self) -> SSLContext:
        try:
            return tls_context(self._to.ca_file)
        except OSError as error:
            message = f"cannot use ca_file {self._to.ca_file} ({error.strerror}); give a PEM certificate"
            raise InfluxError(Fault.MISCONFIGURED, message) from None


def _fits_a_header(secret: str) -> bool:
    return bool(secret) and secret.isascii() and secret.isprintable()


async def probe(destination: Destination) -> str:
    """Say what works, or raise InfluxError with what is wrong. Stores no point."""
    async with Client(destination) as client:
        product = await client.product()
        try:
            await client.check_write()
        except InfluxError as error:
            if error.fault is not Fault.NO_DATABASE:
                raise
            message = f"{error}, or let the service do so, which takes an administrator's rights"
            raise InfluxError(error.fault, message) from None
    note = ", with clear results sent as unconfirmed" if destination.never_clear else ""
    name = destination.bucket or destination.database
    return f'{product.name} at {destination.url} accepts writes to "{name}"{note}'
