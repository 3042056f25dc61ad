"""The roles that an access key can have, and what each may do."""

from enum import StrEnum


class Role(StrEnum):
    VIEWER = "viewer"
    INGEST = "ingest"
    OPERATOR = "operator"
    PLANNER = "planner"
    ADMIN = "admin"

    def covers(self, needed: "Role") -> bool:
        """Whether this role includes `needed`. Each includes those before it, but ingest can't read."""
        return needed is self or (self is not Role.INGEST and _RANKS[needed] < _RANKS[self])


_RANKS = {role: rank for rank, role in enumerate(Role)}
