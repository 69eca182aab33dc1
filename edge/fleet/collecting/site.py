"""The collector's page and its one JSON route, behind the same guard as a station's."""

import logging
import socket
import threading
import time
from collections.abc import Iterator
from contextlib import contextmanager
from importlib.resources import files

from starlette.applications import Starlette
from starlette.exceptions import HTTPException
from starlette.requests import Request
from starlette.responses import Response
from starlette.routing import Route

from daq.address import split_address
from edge.errors import InputError
from edge.fleet.collecting.board import view
from edge.fleet.collecting.ledger import Ledger
from edge.fleet.collecting.settings import Collector
from edge.running.troubles import Troubles
from edge.web.guard import Guard
from edge.web.replies import packed, refusal, reply
from edge.web.server import run

log = logging.getLogger(__name__)

FILES = {
    "/": (files(__package__) / "static/index.html", "text/html"),
    "/static/fleet.js": (files(__package__) / "static/fleet.js", "text/javascript"),
    "/static/fleet.css": (files(__package__) / "static/fleet.css", "text/css"),
    "/static/icon.svg": (files("edge.web") / "static/icon.svg", "image/svg+xml"),
}


@contextmanager
def serving(settings: Collector, token: str | None, ledger: Ledger, troubles: Troubles) -> Iterator[None]:
    """In a thread of its own. No answer reads the disk."""
    general, address = settings.general, settings.web.address
    contents = {path: (file.read_bytes(), kind) for path, (file, kind) in FILES.items()}

    async def file(request: Request) -> Response:
        return packed(request, *contents[request.scope["path"]])

    async def fleet(request: Request) -> Response:
        shown = view(ledger.known, general.expected, time.time(), general.silent_after_s)
        return reply(request, {"troubles": troubles.standing(), "messages": dict(ledger.counts), **shown})

    async def refused(request: Request, error: Exception) -> Response:
        return refusal(request, error)

    routes = [Route("/api/fleet", fleet), *(Route(path, file) for path in contents)]
    app = Starlette(routes=routes, exception_handlers={HTTPException: refused})
    app.router.redirect_slashes = False
    host, port = split_address(address)
    try:
        listener = socket.create_server((host, port), family=socket.AF_INET6 if ":" in host else socket.AF_INET)
    except (OSError, TypeError) as error:
        raise InputError(
            f"{settings.path}: web.address: cannot listen on {address}; free it, or give another"
        ) from error
    done = threading.Event()
    thread = threading.Thread(target=run, args=(Guard(app, token), listener, done), name="web", daemon=True)
    with listener:
        thread.start()
        log.info("the fleet's page is at http://%s/", address)
        try:
            yield
        finally:
            done.set()
            thread.join(30)
