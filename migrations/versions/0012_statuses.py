"""Keep both of an asset's statuses in one row, as numbers; and find an asset's voided events by an index."""

import json
from datetime import UTC, datetime, timedelta
from typing import Any

import sqlalchemy as sa
from alembic import op

revision = "0012"
down_revision = "0011"

_PAGE = 1_000
_OF_A_STATUS = {
    "action": sa.Text,
    "warned": sa.Boolean,
    "rank": sa.Double,
    "cost_rank": sa.Double,
    "due_rank": sa.BigInteger,
    "status": sa.Text,
}


def upgrade() -> None:
    _index("events_voided", "events", ["asset_key"], "void > 0")
    op.execute("CREATE TABLE old_statuses AS SELECT * FROM statuses")
    op.create_index("old_statuses_by_key", "old_statuses", ["asset_key", "ahead"])
    op.drop_table("statuses")
    key = sa.BigInteger().with_variant(sa.Integer, "sqlite")
    table = op.create_table(
        "statuses",
        sa.Column("asset_key", key, sa.ForeignKey("assets.key"), primary_key=True, autoincrement=False),
        sa.Column("turns_at", sa.BigInteger, nullable=False),
        sa.Column("valid_until", sa.BigInteger, nullable=False),
        *(
            sa.Column(step + name, kind, nullable=False)
            for step in ("", "next_")
            for name, kind in _OF_A_STATUS.items()
        ),
    )
    _copy_into(table)
    op.drop_table("old_statuses")
    op.execute(
        "INSERT INTO outdated (asset_key) SELECT key FROM assets WHERE retired_at IS NULL "
        "EXCEPT SELECT asset_key FROM statuses EXCEPT SELECT asset_key FROM outdated"
    )
    _index("statuses_by_rank", "statuses", ["rank", "asset_key", "turns_at", "action"])
    _index("statuses_by_next_rank", "statuses", ["next_rank", "asset_key", "turns_at", "next_action"])
    _index("statuses_by_cost", "statuses", ["cost_rank", "asset_key"])
    _index("statuses_by_due", "statuses", ["due_rank", "asset_key"])
    _index("statuses_by_turn", "statuses", ["turns_at"])
    _index("statuses_by_expiry", "statuses", ["valid_until"])
    _index("statuses_by_action", "statuses", ["action", "rank", "asset_key", "turns_at"], "action <> 'none'")
    by_next_action = ["next_action", "next_rank", "asset_key", "turns_at"]
    _index("statuses_by_next_action", "statuses", by_next_action, "next_action <> 'none'")
    _index("statuses_warned", "statuses", ["asset_key"], "warned OR next_warned")


def _index(name: str, table: str, columns: list[str], where: str | None = None) -> None:
    condition = None if where is None else sa.text(where)
    op.create_index(name, table, columns, sqlite_where=condition, postgresql_where=condition)


def _copy_into(table: sa.Table) -> None:
    """A pair of statuses that can't be read is left out, and its asset is rebuilt at the next start."""
    columns = ", ".join(f"{step}.{name}" for step in ("one", "other") for name in _OF_A_STATUS)
    page = sa.text(
        f"SELECT one.asset_key, one.valid_until, other.valid_until, {columns} FROM old_statuses AS one "
        "JOIN old_statuses AS other ON other.asset_key = one.asset_key AND other.ahead = 1 "
        f"WHERE one.ahead = 0 AND one.asset_key > :after ORDER BY one.asset_key LIMIT {_PAGE}"
    )
    after = -1
    while found := op.get_bind().execute(page, {"after": after}).all():
        rows = (dict(zip(table.c.keys(), row, strict=True)) for row in found)
        if readable := [row for row in rows if _convert(row)]:
            op.bulk_insert(table, readable)
        after = found[-1][0]


def _convert(row: dict[str, Any]) -> bool:
    try:
        for name in ("status", "next_status"):
            old = json.loads(row[name])
            fields = [
                *(old["action"], old["method"], old.get("component")),
                *(old["failure_probability"], old["expected_damage"], old.get("median_life_days")),
                old["risk_cost"],
                *(_instant(old[time]) for time in ("next_due", "due_since", "last_event_at")),
                [(warning["code"], warning["detail"]) for warning in old["warnings"]],
                old["reason"],
            ]
            row[name] = json.dumps(fields, separators=(",", ":"))
    except (ValueError, KeyError, TypeError):
        return False
    return True


def _instant(text: str | None) -> int | None:
    if text is None:
        return None
    return (datetime.fromisoformat(text) - datetime(1970, 1, 1, tzinfo=UTC)) // timedelta(microseconds=1)
