"""Reading a request's parameters, and making its answer."""

import gzip
import json
import math
from collections.abc import Collection
from typing import Any

from starlette.exceptions import HTTPException
from starlette.requests import Request
from starlette.responses import Response

from edge.core.json_values import plain_json

LEAST_PACKED = 400  # bytes
MAX_QUOTED = 80


class Query:
    """A request's parameters, which must be among the `known` ones."""

    def __init__(self, request: Request, *known: str) -> None:
        self._given = request.query_params
        if odd := set(self._given) - set(known):
            raise HTTPException(
                400, f"{quoted(min(odd))} is no parameter here; there are: {', '.join(known) or 'none'}"
            )

    def number(self, name: str, default: float, least: float, most: float) -> float:
        """Within its limits."""
        try:
            value = float(self._given.get(name, default))
        except ValueError:
            value = math.nan
        if not least <= value <= most:
            raise HTTPException(400, f"{name} must be a number from {least:g} to {most:g}")
        return value

    def whole(self, name: str, default: int, least: int, most: int) -> int:
        """Within its limits."""
        text = self._given.get(name, str(default))
        if not (text.isascii() and text.isdigit() and len(text) <= len(str(most)) and least <= int(text) <= most):
            raise HTTPException(400, f"{name} must be a whole number from {least} to {most}")
        return int(text)

    def text(self, name: str) -> str | None:
        """As it was given."""
        return self._given.get(name)

    def names(self, name: str, known: Collection[str], most: int) -> list[str]:
        """A parameter that is given once for each of its values."""
        names = list(dict.fromkeys(self._given.getlist(name)))
        if not 0 < len(names) <= most:
            raise HTTPException(400, f"give {name}=NAME" + (f" from 1 to {most} times" if most > 1 else " once"))
        if unknown := [each for each in names if each not in known]:
            raise HTTPException(404, f"there is no {name} {quoted(unknown[0])}; /api/station lists them")
        return names


def quoted(text: str) -> str:
    """A client's own words, kept short."""
    return repr(text[:MAX_QUOTED])


def takes_gzip(request: Request) -> bool:
    """Whether the client has asked for it."""
    offers = (each.replace(" ", "").partition(";q=") for each in request.headers.get("accept-encoding", "").split(","))
    return any(name == "gzip" and (not weight or weight.strip("0.")) for name, _, weight in offers)


def packed(request: Request, content: bytes, media_type: str, status: int = 200) -> Response:
    """Compressed where that helps, and kept by no cache."""
    headers = {"cache-control": "no-store"}
    if len(content) >= LEAST_PACKED and takes_gzip(request):
        content = gzip.compress(content, 6)
        headers["content-encoding"] = "gzip"
    return Response(content, status, headers, media_type)


def reply(request: Request, value: Any, status: int = 200) -> Response:
    """As JSON."""
    return packed(request, json.dumps(plain_json(value), separators=(",", ":")).encode(), "application/json", status)


def refusal(request: Request, error: Exception) -> Response:
    """`{"error": ...}`, with the status and the headers of an `HTTPException`."""
    assert isinstance(error, HTTPException)
    response = reply(request, {"error": error.detail}, error.status_code)
    response.headers.update(error.headers or {})
    return response
