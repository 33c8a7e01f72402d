"""Which InfluxDB a server is, and whether a revision replaces a point there.

On 1.x, 2.x and Cloud (TSM) the later write wins. On version 3, of which Cloud Serverless and Dedicated are
made, either value of each field may be kept, however long the wait between the two:
https://docs.influxdata.com/influxdb3/core/write-data/best-practices/duplicate-points/

Sending only final results is no cure, since findings and new V0s revise those too. Nor is a tag for each
revision, or a further field, since a query for `quality = 'clear'` would still find the old row. So such a
server is never sent `clear`.
"""

import re
from dataclasses import dataclass
from urllib.parse import urlsplit

from tauwatch.publish.influx.answers import Answer

# https://docs.influxdata.com/platform/identify-version/ ; no header tells Cloud's two engines apart.
_CLOUD_HOSTS = (".cloud2.influxdata.com", ".influxdb.io")
_TSM_REGIONS = (
    "us-west-2-1.aws",
    "us-west-2-2.aws",
    "us-east-1-2.aws",
    "us-central1-1.gcp",
    "westeurope-1.azure",
    "eastus-1.azure",
)
_CLEAR = re.compile(rb'(?<=[ ,])quality="clear"')  # in a name the = would be escaped, and in a text the "


@dataclass(frozen=True)
class Product:
    """A kind of server."""

    name: str
    overwrites: bool  # a rewritten point is sure to win
    creates_databases: bool = False  # CREATE DATABASE has a meaning
    cloud: bool = False  # a write to /write may create a bucket that keeps three days


CLOUD_TSM = Product("InfluxDB Cloud (TSM)", overwrites=True, cloud=True)
CLOUD_3 = Product("InfluxDB Cloud (taken for version 3)", overwrites=False, cloud=True)
UNNAMED_1 = Product("InfluxDB", overwrites=True, creates_databases=True)
UNNAMED = Product("InfluxDB (no version given, so it may be 3)", overwrites=False)


def product_of(url: str, answer: Answer) -> Product | None:
    """What the address and any one answer show, if anything."""
    host = (urlsplit(url).hostname or "").rstrip(".")
    if host.removesuffix(_CLOUD_HOSTS[0]) in _TSM_REGIONS:
        return CLOUD_TSM
    if host.endswith(_CLOUD_HOSTS) or "cloud" in f"{answer.build} {answer.version}".lower():
        return CLOUD_3
    if number := re.match(r"v?(\d+)\.", answer.version):
        major = int(number[1])
        return Product(f"InfluxDB {answer.version}", overwrites=major < 3, creates_databases=major < 2)
    if answer.build.lower() == "oss":  # built from source, with a version such as "unknown" or "dev"
        return Product("InfluxDB", overwrites=True, creates_databases=answer.version != "dev")
    if answer.no_points and "was empty" in (answer.reason or answer.text):
        return Product("InfluxDB 3", overwrites=False)
    return CLOUD_3 if answer.code else None  # the errors of 2.x from a server with no version


def without_clear(lines: bytes) -> bytes:
    """Line protocol in which each `clear` is `unconfirmed`."""
    return _CLEAR.sub(b'quality="unconfirmed"', lines)
