"""The page's own files. Each has a stamp in its address, so that a browser fetches it only once."""

import gzip
import hashlib
from importlib.util import find_spec
from pathlib import Path

from starlette.exceptions import HTTPException
from starlette.requests import Request
from starlette.responses import Response

from edge.outputs.web.replies import packed, takes_gzip

FOLDER = Path(__file__).with_name("static")
TYPES = {".js": "text/javascript", ".css": "text/css", ".svg": "image/svg+xml"}


class Assets:
    """`locked` has the page ask for the token first."""

    def __init__(self, locked: bool) -> None:
        own = sorted(each for each in FOLDER.iterdir() if each.suffix in TYPES)
        stamp = _stamp(b"".join(each.read_bytes() for each in own))
        self._files = {f"{stamp}/{each.name}": each for each in own}
        self._packed: dict[Path, bytes] = {}
        plotly = "absent/plotly.js"
        # Importing plotly would cost the station memory for good, and only its script is wanted.
        if (spec := find_spec("plotly")) and spec.origin:
            script = Path(spec.origin).parent / "package_data" / "plotly.min.js"
            if script.is_file():
                plotly = f"{_stamp(f'{script.stat().st_size} {script.stat().st_mtime_ns}'.encode())}/plotly.js"
                self._files[plotly] = script
        page = (FOLDER / "index.html").read_text(encoding="utf-8")
        self._page = page.format(own=f"static/{stamp}", plotly=f"static/{plotly}", locked=str(locked).lower()).encode()

    def page(self, request: Request) -> Response:
        """The same for every station: all that it shows comes through the API."""
        return packed(request, self._page, "text/html")

    def file(self, request: Request) -> Response:
        """One of a fixed list."""
        if (path := self._files.get("{stamp}/{name}".format(**request.path_params))) is None:
            raise HTTPException(404, "there is no such file; load the page again")
        headers = {"cache-control": "max-age=31536000, immutable", "vary": "accept-encoding"}
        if not takes_gzip(request):
            return Response(path.read_bytes(), 200, headers, TYPES[path.suffix])
        if path not in self._packed:
            self._packed[path] = gzip.compress(path.read_bytes(), 6)
        return Response(self._packed[path], 200, headers | {"content-encoding": "gzip"}, TYPES[path.suffix])


def _stamp(content: bytes) -> str:
    return hashlib.sha256(content).hexdigest()[:10]
