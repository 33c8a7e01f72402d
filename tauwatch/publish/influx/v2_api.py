"""Writes to /api/v2/write through influxdb-client, which is slow to import: import this only at need."""

import ssl
from collections.abc import Mapping

from influxdb_client.client.influxdb_client_async import InfluxDBClientAsync
from influxdb_client.rest import ApiException

from tauwatch.publish.influx.destination import Destination


class BucketWriter:
    """One request for each write. The queue, the batches and the retries are the caller's."""

    def __init__(self, to: Destination, proxy: str | None, tls: ssl.SSLContext) -> None:
        self._bucket = to.v2_bucket
        self._client = InfluxDBClientAsync(
            to.url.rstrip("/"),
            token=to.v2_token,
            org=to.org,
            timeout=max(1, round(to.timeout_s * 1000)),
            enable_gzip=to.gzip,
            proxy=proxy,
            ssl_context=tls,
            allow_redirects=False,
        )

    async def write(self, lines: bytes) -> tuple[int, Mapping[str, str], bytes]:
        """The answer's status, headers and body."""
        try:
            stored = await self._client.write_api().write(self._bucket, record=lines)  # in ns
        except ApiException as error:
            return error.status, error.headers or {}, error.body or b""
        return 204 if stored else 200, {}, b""

    async def close(self) -> None:
        """Close the connections."""
        await self._client.close()  # type: ignore[no-untyped-call]
