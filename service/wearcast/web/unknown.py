"""The error page for an address that leads nowhere."""

from fastapi import Request, Response
from starlette.routing import Match
from starlette.types import Scope

from wearcast.api.routing import ANY_PATH, Router
from wearcast.errors import NotFound
from wearcast.roles import Role
from wearcast.web.pages import PageRoute, wants_page


class _LastResort(PageRoute):
    """Matches a browser's request for a page, unless the path is the API's or ends in a slash."""

    def matches(self, scope: Scope) -> tuple[Match, Scope]:
        path = scope["path"]
        is_page = (
            scope.get("method") == "GET" and path.split("/")[:2] != ["", "v1"] and not path.endswith("/")
        )
        return super().matches(scope) if is_page and wants_page(Request(scope)) else (Match.NONE, {})


router = Router(route_class=_LastResort)


@router.on(f"GET {ANY_PATH}", Role.VIEWER)
def unknown_page() -> Response:
    raise NotFound("No page has this address", code="unknown_route")
