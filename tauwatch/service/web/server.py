"""The service's HTTP routes."""

import asyncio
import logging
from importlib.resources import files

from aiohttp import web
from aiohttp.typedefs import Handler

from tauwatch.service.health import Monitor
from tauwatch.service.metrics import prometheus_text
from tauwatch.service.settings import Settings
from tauwatch.service.web.api import Api

log = logging.getLogger(__name__)

_HEADERS = {
    "Content-Security-Policy": (
        "default-src 'none'; script-src 'self'; style-src 'self'; img-src 'self'; connect-src 'self';"
        " base-uri 'none'; form-action 'none'; frame-ancestors 'self'"
    ),
    "X-Content-Type-Options": "nosniff",
    "Referrer-Policy": "no-referrer",
    "Cache-Control": "no-cache",
}
_TYPES = {"html": "text/html", "css": "text/css", "js": "text/javascript", "svg": "image/svg+xml"}


async def serve(settings: Settings, monitor: Monitor) -> None:
    """Listen until cancelled."""
    assert settings.listen is not None
    runner = web.AppRunner(_application(settings, monitor), access_log=None, shutdown_timeout=1.0)
    await runner.setup()
    try:
        await web.TCPSite(runner, *settings.listen).start()
        log.info("web: listening at http://%s:%d/", *runner.addresses[0][:2])
        await asyncio.Event().wait()
    finally:
        await runner.cleanup()


def _application(settings: Settings, monitor: Monitor) -> web.Application:
    async def healthz(_: web.Request) -> web.Response:
        status = monitor.status()
        return web.json_response(status.model_dump(), status=503 if status.state == "failing" else 200)

    async def metrics(_: web.Request) -> web.Response:
        headers = {"Content-Type": "text/plain; version=0.0.4; charset=utf-8"}
        return web.Response(body=prometheus_text(monitor.status()).encode(errors="replace"), headers=headers)

    app = web.Application()
    app.add_routes([web.get("/healthz", healthz), web.get("/metrics", metrics)])
    app.add_routes(Api(settings, monitor).routes())
    for file in (files(__package__) / "static").iterdir():
        if kind := _TYPES.get(file.name.rpartition(".")[2]):
            path = "/" if file.name == "index.html" else f"/static/{file.name}"
            app.router.add_get(path, _constant(file.read_bytes(), kind))
    app.on_response_prepare.append(_add_headers)
    return app


def _constant(body: bytes, kind: str) -> Handler:
    async def handle(_: web.Request) -> web.Response:
        return web.Response(body=body, content_type=kind, charset="utf-8")

    return handle


async def _add_headers(_: web.Request, response: web.StreamResponse) -> None:
    response.headers.update(_HEADERS)
