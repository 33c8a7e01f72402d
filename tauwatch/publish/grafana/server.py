"""Requests to Grafana's HTTP API, with errors in plain words that hold no secret."""

import base64
import json
from collections.abc import Sequence
from pathlib import Path
from typing import Any
from urllib.parse import SplitResult, urlsplit

import requests
from grafana_api.grafana_api import GrafanaAPI, GrafanaException
from requests.adapters import HTTPAdapter

from ingest.problems import InputError
from tauwatch.config.network import exempt_loopback, tls_context
from tauwatch.errors import Failure

TIMEOUT_S = 45.0  # longer than Grafana waits for a data source
_LONGEST_REASON = 200
_CHECK_ADDRESS = "check --url (http or https, port, path) and any proxy or login page on the way"
_CHECK_PROXY = "check HTTPS_PROXY or HTTP_PROXY and the login there, or list the host in NO_PROXY"
_REMEDIES = {
    401: "check the token, or the user and password",
    403: "the login needs the role Admin in the organisation",
    404: _CHECK_ADDRESS,
    407: _CHECK_PROXY,
}


def address(url: str, option: str) -> SplitResult:
    """An http(s) address in parts. The errors do not repeat it, in case it holds a secret."""
    if "@" in url:
        raise InputError(f"{option} must hold no login; `tauwatch grafana push --help` says where that goes")
    try:
        parts = urlsplit(url.strip().rstrip("/"))
        if parts.scheme in ("http", "https") and parts.hostname and parts.port != 0 and not parts.query:
            return parts
    except ValueError:
        pass
    raise InputError(f"{option} is not an address; write it like http://HOST:PORT, with no ?query")


class _OwnAuthority(HTTPAdapter):
    """Checks certificates by `tls_context`, with or without a proxy."""

    def __init__(self, ca_file: Path) -> None:
        super().__init__()
        try:
            self._tls = tls_context(ca_file)
        except OSError as error:
            raise InputError(f"--ca-file cannot be used ({error.strerror}); give a PEM certificate") from None

    def build_connection_pool_key_attributes(self, *arguments: Any, **options: Any) -> Any:
        host, pool = super().build_connection_pool_key_attributes(*arguments, **options)
        return host, {**pool, "ssl_context": self._tls}


class Grafana:
    """One server. Without a `user`, the `secret` is a token. `hidden` holds further secrets."""

    def __init__(self, url: str, user: str, secret: str, ca_file: Path | None, hidden: Sequence[str]) -> None:
        parts = address(url, "--url")
        self.url = f"{parts.scheme}://{parts.netloc}{parts.path}"
        self._api = GrafanaAPI(
            (user.encode(), secret.encode()) if user else secret,
            host=parts.netloc,
            url_path_prefix=f"{parts.path}/".lstrip("/"),
            protocol=parts.scheme,
            verify=str(ca_file) if ca_file else True,
            timeout=TIMEOUT_S,
        )
        exempt_loopback()
        if ca_file and parts.scheme == "https":
            self._api.s.mount("https://", _OwnAuthority(ca_file))
        self._api.s.max_redirects = 0  # a redirect turns a POST into a GET, which would seem to succeed
        secrets = [secret, base64.b64encode(f"{user}:{secret}".encode()).decode(), *filter(None, hidden)]
        self._secrets = sorted(
            {*secrets, *(json.dumps(each)[1:-1] for each in secrets)}, key=len, reverse=True
        )

    def find(self, path: str) -> Any:
        """What is at a path, or None."""
        return self.request("GET", path, missing_ok=True)

    def request(self, method: str, path: str, body: object = None, *, missing_ok: bool = False) -> Any:
        """The answer's JSON. Any trouble is a Failure."""
        try:
            return getattr(self._api, method)(path, json=body)
        except GrafanaException as error:
            if missing_ok and error.status_code == 404:
                return None
            cause = self._refusal(f"{method} /api{path}", error)
        except requests.TooManyRedirects:
            cause = f"redirects to another address; {_CHECK_ADDRESS}"
        except requests.exceptions.SSLError:
            cause = "fails in TLS; check http against https, --ca-file and this computer's clock"
        except (requests.exceptions.ProxyError, requests.exceptions.InvalidURL):
            cause = f"cannot be reached through the proxy; {_CHECK_PROXY}"
        except requests.Timeout:
            cause = f"gave no answer within {TIMEOUT_S:g} s; check the server and the link"
        except requests.ConnectionError:
            cause = "cannot be reached; check --url, the server and the link"
        except (
            requests.RequestException,
            TypeError,
        ):  # the library trips over an error page that is not JSON
            cause = f"does not answer as Grafana does; {_CHECK_ADDRESS}"
        raise Failure(f"{self.url} {cause}")

    def _refusal(self, request: str, error: GrafanaException) -> str:
        reason = str(error.response.get("message", "")) if isinstance(error.response, dict) else ""
        for secret in self._secrets:
            reason = reason.replace(secret, "***")
        said = f"HTTP {error.status_code}: {reason[:_LONGEST_REASON]}".removesuffix(": ")
        return (
            f"refuses {request} ({said}); {_REMEDIES.get(error.status_code, 'correct that and push again')}"
        )
