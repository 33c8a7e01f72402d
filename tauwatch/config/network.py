"""The way to an HTTP server: the environment's proxy, and whose certificates are trusted."""

import os
import ssl
from pathlib import Path
from urllib.parse import urlsplit
from urllib.request import getproxies_environment

from ingest.problems import InputError

_LOOPBACK = "localhost,127.0.0.0/8,::1"


def is_http_url(url: str) -> bool:
    """Whether it names a host to reach by HTTP or HTTPS."""
    try:
        parts = urlsplit(url)
        return parts.scheme in ("http", "https") and bool(parts.hostname) and parts.port != 0
    except ValueError:
        return False


def proxy_for(url: str) -> str | None:
    """The proxy that leads to `url`, for aiohttp. It may hold a password, so no message may repeat it.

    aiohttp's own `trust_env` would send loopback to the proxy too, and take logins from ~/.netrc.
    """
    scheme = urlsplit(url).scheme
    if not (proxy := getproxies_environment().get(scheme, "").strip()):
        return None
    from requests.utils import should_bypass_proxies

    if should_bypass_proxies(url, _no_proxy()):
        return None
    proxy = proxy if "://" in proxy else f"http://{proxy}"
    if not is_http_url(proxy) or "@" in proxy.replace(urlsplit(proxy).netloc, "", 1):
        raise InputError(
            f"{scheme.upper()}_PROXY is not an HTTP proxy's address; write it like"
            " http://USER:PASSWORD@HOST:PORT, with %2F, %3F and %23 for /, ? and # in the password"
        )
    return proxy


def exempt_loopback() -> None:
    """Add loopback to this process's NO_PROXY, for the libraries that read the environment themselves."""
    if getproxies_environment().keys() - {"no"}:
        os.environ["no_proxy"] = _no_proxy()


def _no_proxy() -> str:
    listed = getproxies_environment().get("no", "").strip()
    return listed if listed == "*" or _LOOPBACK in listed else f"{listed},{_LOOPBACK}".lstrip(",")


def tls_context(ca_file: Path | None) -> ssl.SSLContext:
    """Trusts the authority in `ca_file`, or else the system's. Raises OSError for an unusable file.

    Python 3.13 refuses an authority with no key usage, which is what `openssl req -x509` makes. One that
    the user names is spared that test of form; signatures, dates and the host's name are still checked.
    """
    context = ssl.create_default_context(cafile=ca_file)
    if ca_file:
        context.verify_flags &= ~ssl.VERIFY_X509_STRICT
    return context
