"""Who may ask, and what a browser may do with the answer. Every request passes here first."""

import hashlib
import hmac
import re

from starlette.datastructures import Headers, MutableHeaders
from starlette.exceptions import HTTPException
from starlette.requests import Request
from starlette.types import ASGIApp, Message, Receive, Scope, Send

from edge.outputs.web.replies import refusal
from edge.station.output_settings import is_loopback

MAX_BODY_BYTES = 1024  # No route reads one, but some clients send `{}` with every POST.
_HOST = re.compile(r"(?:\[(?P<six>[0-9A-Fa-f:.]+)\]|(?P<name>[A-Za-z0-9._-]+))(?::[0-9]{1,5})?")
_NOTHING = "default-src 'none'; frame-ancestors 'none'"
# plotly writes its own style sheets into the page. They can load nothing from elsewhere.
_PAGE = (
    f"{_NOTHING}; script-src 'self'; style-src 'self' 'unsafe-inline'; img-src 'self'; connect-src 'self'; "
    "base-uri 'none'; form-action 'none'"
)
_ALWAYS = {"x-content-type-options": "nosniff", "cross-origin-resource-policy": "same-origin"}
_FOR_PAGE = {"content-security-policy": _PAGE, "x-frame-options": "DENY", "referrer-policy": "same-origin"}


class AccessGuard:
    """Only the page's own files, which say nothing of the station, are open to a link and without the token."""

    def __init__(self, app: ASGIApp, token: str | None) -> None:
        self._app = app
        self._digest = None if token is None else _digest(token)

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        """Pass a request on, or refuse it."""
        own = _FOR_PAGE if scope["path"] == "/" else {"content-security-policy": _NOTHING}

        async def send_guarded(message: Message) -> None:
            if message["type"] == "http.response.start":
                MutableHeaders(scope=message).update(_ALWAYS | own)
            await send(message)

        try:
            self._check(scope["method"], scope["path"], Headers(scope=scope))
        except HTTPException as error:
            await refusal(Request(scope), error)(scope, receive, send_guarded)
        else:
            await self._app(scope, receive, send_guarded)

    def _check(self, method: str, path: str, headers: Headers) -> None:
        length = headers.get("content-length", "0")
        if "transfer-encoding" in headers or len(length) > 9 or int(length) > MAX_BODY_BYTES:
            raise HTTPException(413, "no route takes a body; send none", {"connection": "close"})
        host = headers.get("host", "")
        match = _HOST.fullmatch(host)
        # A site that points its own name at this computer is its own origin here. It has no token, though.
        # The port is not looked at, since a tunnel has another.
        if self._digest is None and not (match and is_loopback(match["six"] or match["name"])):
            raise HTTPException(403, "without a token, the station answers only as localhost; set [web] token_file")
        if method in ("GET", "HEAD") and (path == "/" or path.startswith("/static/")):
            return
        origins = (f"http://{host}".lower(), f"https://{host}".lower())
        if headers.get("origin", origins[0]).lower() not in origins or (
            headers.get("sec-fetch-site", "none") not in ("none", "same-origin")
        ):
            raise HTTPException(403, "another site's page may not use the API; open the station's own page")
        scheme, _, given = headers.get("authorization", "").partition(" ")
        if self._digest and not (
            hmac.compare_digest(_digest(given.strip()), self._digest) and scheme.lower() == "bearer"
        ):
            raise HTTPException(401, "send the header `Authorization: Bearer TOKEN`", {"www-authenticate": "Bearer"})


def _digest(token: str) -> bytes:
    """Of one length, so that comparing tells nothing of the token's."""
    return hashlib.sha256(token.encode()).digest()
