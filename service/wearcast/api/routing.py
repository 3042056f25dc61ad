"""Routes that each state who may call them. `access.AccessGuard` enforces that before a route is entered."""

from collections.abc import Callable, Iterable, Iterator
from enum import Enum, auto
from inspect import iscoroutinefunction
from typing import Any, TypeVar

from fastapi import APIRouter
from pydantic import with_config
from typing_extensions import is_typeddict

from wearcast.api.lanes import PROBES, WRITERS
from wearcast.roles import Role
from wearcast.twin import answers

Endpoint = TypeVar("Endpoint", bound=Callable[..., Any])
READS = ("GET", "HEAD")
ANY_PATH = "/{path:path}"


class Open(Enum):
    """The access to a route that needs no key."""

    PROBE = auto()  # Not checked at all, so it answers while the database is down.
    SIGN_IN = auto()  # Requests from other sites are still refused.


Access = Role | Open


class Router(APIRouter):
    def on(self, route: str, access: Access, **options: Any) -> Callable[[Endpoint], Endpoint]:
        """Add a route, with the least role that may call it and any of FastAPI's options.

        For example `@router.on("DELETE /v1/assets/{id}", Role.PLANNER, status_code=204)`.
        """
        methods, _, path = route.partition(" ")

        def add(endpoint: Endpoint) -> Endpoint:
            vars(endpoint)["access"] = access
            answer: Any = options.get("response_model", endpoint.__annotations__.get("return"))
            if is_typeddict(answer):
                # Pydantic misses an inherited `defer_build`, and would build each validator at the start.
                with_config(answers.CONFIG)(answer)
            self.add_api_route(
                path, _in_its_lane(endpoint, methods, access), methods=methods.split(","), **options
            )
            return endpoint

        return add


def _in_its_lane(endpoint: Callable[..., Any], methods: str, access: Access) -> Callable[..., Any]:
    """A route that a viewer may call only reads, whatever its method."""
    if iscoroutinefunction(endpoint):
        return endpoint
    if access is Open.PROBE:
        return PROBES.carrying(endpoint)
    reads = methods.startswith(READS) or access is Role.VIEWER
    return endpoint if reads else WRITERS.carrying(endpoint)


def flattened(routes: Iterable[Any]) -> Iterator[Any]:
    """An application's routes in the order in which they are tried, with those of included routers."""
    for route in routes:
        yield from flattened(route.original_router.routes) if hasattr(route, "original_router") else [route]


def stated_access(route: Any) -> Access | None:
    return getattr(getattr(route, "endpoint", None), "access", None)


def methods_at(routes: Iterable[Any], path: str) -> list[str]:
    """The methods that the flattened routes take at a path. A route that takes any path is left out."""
    found = (route for route in routes if route.path != ANY_PATH and route.path_regex.match(path))
    return sorted({method for route in found for method in getattr(route, "methods", None) or READS})


def needed_access(routes: Iterable[Any], method: str, path: str) -> Access:
    """What a request to one of the flattened routes needs. A route that states nothing needs an admin."""
    unrouted: Access = Role.VIEWER if method in READS else Role.ADMIN  # To get a 404 or a 405
    for route in routes:
        if found := route.path_regex.match(path):
            access = stated_access(route)
            has_method = method in (getattr(route, "methods", None) or [method])
            if access is None and has_method:
                return Role.ADMIN
            if access and found.end() == len(path):  # The pattern also lets a closing newline pass.
                if has_method:
                    return access
                unrouted = access if isinstance(access, Open) else unrouted
    return unrouted
