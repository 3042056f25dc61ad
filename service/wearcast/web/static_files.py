"""Style sheets, scripts and plotly.js, at addresses that change with their content."""

import gzip
import hashlib
import re
from functools import cache
from importlib.metadata import version
from importlib.util import find_spec
from pathlib import Path

from fastapi import Request, Response

from wearcast.api.routing import Router
from wearcast.errors import NotFound
from wearcast.roles import Role

router = Router()

PLOTLY = "plotly.js"
_FOLDER = Path(__file__).parent / "static"
_TYPES = {".css": "text/css", ".js": "text/javascript", ".svg": "image/svg+xml"}
_OWN_STYLE_SHEET = re.compile(rb'getElementById\("([0-9a-f]{64})"\)')


def static_url(name: str) -> str:
    return f"/static/{_edition()}/{name}"


@cache
def content(name: str) -> bytes:
    if name == PLOTLY:
        # The package is only looked for: importing it is slow, and nothing else of it is needed.
        package = find_spec("plotly")
        assert package is not None and package.origin is not None  # noqa: PT018
        return (Path(package.origin).parent / "package_data" / "plotly.min.js").read_bytes()
    if name not in _own_names():
        raise NotFound("There is no such file")
    return (_FOLDER / name).read_bytes()


@cache
def plotly_style_ids() -> list[str]:
    """The ids of plotly.js's inline style sheets. It writes no sheet whose id an element already has."""
    return [found.decode() for found in _OWN_STYLE_SHEET.findall(content(PLOTLY))]


@router.on("GET /static/{edition}/{name}", Role.VIEWER)
def static_file(edition: str, name: str, request: Request) -> Response:
    body = content(name)
    lasting = "private, max-age=31536000, immutable" if edition == _edition() else "no-store"
    headers = {"Cache-Control": lasting, "Vary": "Accept-Encoding"}
    if "gzip" in request.headers.get("accept-encoding", ""):
        body, headers["Content-Encoding"] = _packed(name), "gzip"
    return Response(body, headers=headers, media_type=_TYPES[Path(name).suffix])


@cache
def _own_names() -> list[str]:
    return sorted(path.name for path in _FOLDER.iterdir() if path.suffix in _TYPES)


@cache
def _edition() -> str:
    parts = [version("plotly").encode(), *map(content, _own_names())]
    return hashlib.sha256(b"".join(parts)).hexdigest()[:12]


@cache
def _packed(name: str) -> bytes:
    return gzip.compress(content(name), compresslevel=4)
