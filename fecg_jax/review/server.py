"""Serves the page on loopback, to those who know its address.

The token is the first part of every path, so the page, its scripts and its WebSocket all need it. A request
must also name this server as its host and its origin, which stops other sites and DNS rebinding.
"""

import asyncio
import secrets
import socket
from collections.abc import Callable
from typing import Any

from bokeh.application import Application
from bokeh.application.handlers.function import FunctionHandler
from bokeh.resources import Resources
from bokeh.server.server import BaseServer
from bokeh.server.tornado import BokehTornado
from tornado import httpserver, httputil, ioloop, netutil, web

from fecg_jax import runtime
from fecg_jax.errors import InputError
from fecg_jax.review.page import Page
from fecg_jax.review.session import Session

_LOOPBACK = "127.0.0.1"


def serve(session: Session, port: int, on_ready: Callable[[str], object]) -> None:
    """Serves a session until Ctrl-C or another signal to stop, and waits for a save that is under way.

    Args:
        session: What to show.
        port: The port on 127.0.0.1, or 0 for a free one.
        on_ready: Called with the page's address once it can be opened.

    Raises:
        InputError: The port is taken.
    """
    try:
        sockets = netutil.bind_sockets(port, _LOOPBACK, socket.AF_INET)
    except OSError as error:
        raise InputError(f"Port {port} cannot be used: {error.strerror}. Choose another --port.") from error
    asyncio.run(_serve(session, sockets, on_ready))


async def _serve(session: Session, sockets: list[socket.socket], on_ready: Callable[[str], object]) -> None:
    tabs: set[Page] = set()

    def open_tab(document: Any) -> None:
        Page(document, session, tabs)

    port, stop, loop = sockets[0].getsockname()[1], asyncio.Event(), asyncio.get_running_loop()
    site = _GuardedSite(Application(FunctionHandler(open_tab)), port)
    listener = httpserver.HTTPServer(site)
    listener.add_sockets(sockets)
    server = BaseServer(ioloop.IOLoop.current(), site, listener)
    with runtime.handling(runtime.stop_signals(), lambda *_: loop.call_soon_threadsafe(stop.set)):
        server.start()
        on_ready(f"http://{_LOOPBACK}:{port}{site.prefix}/")
        await stop.wait()
    server.stop()


class _GuardedSite(BokehTornado):
    """Answers 403 to a request without the token, or with another host or origin."""

    def __init__(self, application: Application, port: int) -> None:
        self._hosts = [f"{name}:{port}" for name in (_LOOPBACK, "localhost")]
        super().__init__(
            {"/": application},
            prefix=secrets.token_hex(16),
            extra_websocket_origins=self._hosts,
            secret_key=secrets.token_bytes(32),
            sign_sessions=True,
            include_headers=[],
            include_cookies=[],
            transforms=[_PrivateHeaders],
        )

    def find_handler(self, request: httputil.HTTPServerRequest, **kwargs: Any) -> Any:
        token = request.path[: len(self.prefix)]
        if (
            secrets.compare_digest(token.encode(errors="replace"), self.prefix.encode())
            and request.host in self._hosts
            and request.headers.get("Origin") in (None, f"http://{request.host}")
        ):
            return super().find_handler(request, **kwargs)
        return self.get_handler_delegate(request, web.ErrorHandler, {"status_code": 403})

    def log_request(self, handler: web.RequestHandler) -> None:
        """Nothing is logged, because paths hold the token."""

    def resources(self, absolute_url: str | bool | None = None) -> Resources:
        """Only the scripts that the page uses, and always from this server."""
        return Resources(mode="server", root_url=f"{self.prefix}/", components=["bokeh", "bokeh-widgets"])


class _PrivateHeaders(web.OutputTransform):
    """Keeps the page out of other sites' frames, and its address out of their logs."""

    def transform_first_chunk(
        self, status_code: int, headers: httputil.HTTPHeaders, chunk: bytes, finishing: bool
    ) -> tuple[int, httputil.HTTPHeaders, bytes]:
        headers["X-Frame-Options"], headers["Referrer-Policy"] = "DENY", "same-origin"
        return status_code, headers, chunk
