"""Where points go."""

from dataclasses import dataclass, field
from pathlib import Path

from tauwatch.config.network import is_http_url


@dataclass(frozen=True)
class Destination:
    """A database with a username and password, as in 1.x, or else a bucket with a token."""

    name: str
    url: str
    database: str
    username: str = ""
    password: str = field(default="", repr=False)
    retention_policy: str = ""
    gzip: bool = False
    timeout_s: float = 20.0
    ca_file: Path | None = None
    org: str = ""
    bucket: str = ""
    token: str = field(default="", repr=False)
    never_clear: bool = False

    def __post_init__(self) -> None:
        if "@" in self.url or "?" in self.url:
            raise ValueError(
                f"InfluxDB {self.name}: the url holds a login or a query;"
                " give username, password and database as settings of their own"
            )
        if not is_http_url(self.url):
            raise ValueError(f"InfluxDB {self.name}: the url must look like http://127.0.0.1:8086")

    @property
    def v2_bucket(self) -> str:
        """The bucket, or the one that InfluxDB names after a database and its retention policy."""
        return self.bucket or "/".join(filter(None, (self.database, self.retention_policy)))

    @property
    def v2_token(self) -> str:
        """The token, which the 1.x keys give as the password."""
        return self.token if self.bucket else self.password
