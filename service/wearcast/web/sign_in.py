"""Signing in and out. This page is open to anyone, so it loads nothing else."""

import re
from urllib.parse import parse_qs

from fastapi import Request, Response
from fastapi.concurrency import run_in_threadpool
from fastapi.responses import HTMLResponse, RedirectResponse

from wearcast.api.access import COOKIE, SIGN_IN
from wearcast.api.bodies import body_pieces
from wearcast.api.parameters import TheTwins
from wearcast.api.routing import Open, Router
from wearcast.errors import TooLarge
from wearcast.roles import Role
from wearcast.twin import keys
from wearcast.web.pages import page_headers, style_hash, templates
from wearcast.web.static_files import content

router = Router()

_MAX_BODY = 4096
_OWN_ADDRESS = re.compile(r"/(?![/\\])[!-~]*")  # After two slashes, a browser reads a host's name.


@router.on(f"GET {SIGN_IN}", Open.SIGN_IN)
def sign_in_page(request: Request, twins: TheTwins) -> Response:
    return _page() if keys.needs_key(twins) else _onward(request)


@router.on(f"POST {SIGN_IN}", Open.SIGN_IN)
async def sign_in(request: Request, twins: TheTwins) -> Response:
    try:
        body = b"".join([piece async for piece in body_pieces(request, _MAX_BODY)])
    except TooLarge:
        return _page(413, "That is too long to be a key.")
    form = parse_qs(body.decode(errors="replace"))
    if "sign_out" in form:
        response = RedirectResponse(SIGN_IN, 303)
        response.delete_cookie(COOKIE, httponly=True, secure=_is_https(request))
        return response
    key = form.get("key", [""])[0].strip()
    holder = await run_in_threadpool(keys.holder_of, twins, key)
    if holder is None:
        return _page(403, "This key is unknown or revoked.")
    if not holder.role.covers(Role.VIEWER):
        return _page(403, f"A key with the role {holder.role} can only send samples. Ask for a viewer's key.")
    response = _onward(request)
    # Lax, so that a link in a work order leads straight to its asset.
    response.set_cookie(COOKIE, key, httponly=True, samesite="lax", secure=_is_https(request))
    return response


def _onward(request: Request) -> RedirectResponse:
    """Redirect to the page that was asked for, if that is one of this server's."""
    asked = request.query_params.get("next", "")
    return RedirectResponse(asked if _OWN_ADDRESS.fullmatch(asked) else "/", 303)


def _is_https(request: Request) -> bool:
    """Whether the browser uses HTTPS. Behind a proxy, only its Origin header may show that."""
    return request.url.scheme == "https" or request.headers.get("origin", "").startswith("https://")


def _page(status: int = 200, refusal: str | None = None) -> Response:
    style = "".join(content(name).decode() for name in ("theme.css", "controls.css"))
    text = templates().get_template("sign_in.html").render(style=style, refusal=refusal)
    return HTMLResponse(text, status, page_headers(f"style-src {style_hash(style)}; img-src data:"))
