"""Keep a status's numbers in a packed column, apart from its JSON."""

import json
import math
import struct
from collections.abc import Sequence
from typing import Any

import sqlalchemy as sa
from alembic import op

revision = "0016"
down_revision = "0015"

_PAGE = 1_000
_NEVER_DUE, _EARLIEST = 2**62, -62_135_596_800_000_000
_FIND = sa.text(
    "SELECT asset_key, status, next_status FROM statuses WHERE asset_key > :after "
    f"ORDER BY asset_key LIMIT {_PAGE}"
)
_CHANGE = sa.text(
    "UPDATE statuses SET status = :status, numbers = :numbers, next_status = :next_status, "
    "next_numbers = :next_numbers WHERE asset_key = :key"
)


def upgrade() -> None:
    for name in ("numbers", "next_numbers"):
        op.add_column("statuses", sa.Column(name, sa.LargeBinary, nullable=False, server_default=""))
    after, connection = -1, op.get_bind()
    while found := connection.execute(_FIND, {"after": after}).all():
        if rows := [row for row in map(_converted, found) if row]:
            connection.execute(_CHANGE, rows)
        after = found[-1][0]
    # What can't be read is made anew at the next start.
    op.execute(
        "INSERT INTO outdated (asset_key) SELECT asset_key FROM statuses WHERE length(numbers) = 0 "
        "EXCEPT SELECT asset_key FROM outdated"
    )
    op.execute("DELETE FROM statuses WHERE length(numbers) = 0")


def _converted(row: Sequence[Any]) -> dict[str, object] | None:
    key, present, following = row
    try:
        values = key, *_split(present), *_split(following)
    except (ValueError, TypeError, LookupError, AttributeError, struct.error):
        return None
    return dict(zip(("key", "status", "numbers", "next_status", "next_numbers"), values, strict=True))


def _split(text: str) -> tuple[str, bytes]:
    *work, chance, damage, life, cost, due, since, last, warnings, grounds = json.loads(text)
    figures = [] if isinstance(grounds, str) else grounds.pop(3)
    numbers = struct.pack(
        f"<4d2q{len(figures)}d",
        *(chance, damage, math.nan if life is None else life, math.nan if cost is None else cost),
        *(_NEVER_DUE if due is None else due, _EARLIEST if last is None else last, *figures),
    )
    return json.dumps([*work, since, warnings, grounds], separators=(",", ":")), numbers
