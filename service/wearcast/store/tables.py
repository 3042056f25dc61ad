"""The schema. `steps`, `checkpoints` and `statuses` can be rebuilt from the models, assets and events.

Times are instants (microseconds since 1970, UTC). JSON is kept as text, since the order of a
document's keys has a meaning.
"""

from typing import Any

from sqlalchemy import (
    BigInteger,
    Boolean,
    Column,
    Double,
    ForeignKey,
    ForeignKeyConstraint,
    Index,
    Integer,
    LargeBinary,
    MetaData,
    SmallInteger,
    Table,
    Text,
    false,
    text,
)

metadata = MetaData()

# SQLite numbers rows by itself only for a column whose type is spelled INTEGER.
Serial = BigInteger().with_variant(Integer, "sqlite")
# Text that sorts by its bytes, as all text does in SQLite. A locale's order would ignore the "/" in a path.
Bytewise = Text().with_variant(Text(collation="C"), "postgresql")


def _asset_key(*, primary_key: bool = True) -> Column[int]:
    return Column("asset_key", BigInteger, ForeignKey("assets.key"), primary_key=primary_key, nullable=False)


def _partial(name: str, where: str, *columns: str) -> Index:
    """An index of some rows. SQLite uses it only for a query that spells its condition in the same way."""
    return Index(name, *columns, sqlite_where=text(where), postgresql_where=text(where))


models = Table(
    "models",
    metadata,
    Column("name", Text, primary_key=True),
    Column("version", Integer, primary_key=True),
    Column("document", Text, nullable=False),
    Column("created_at", BigInteger, nullable=False),
)

# One row: see `editions.py`
edition = Table("edition", metadata, Column("number", BigInteger, primary_key=True, autoincrement=False))

assets = Table(
    "assets",
    metadata,
    Column("key", Serial, primary_key=True),
    Column("id", Bytewise, nullable=False, unique=True),
    Column("model", Text, nullable=False),
    Column("model_version", Integer, nullable=False),
    Column("commissioned_at", BigInteger, nullable=False),
    Column("strategy", Text, nullable=False),
    Column("description", Text),
    Column("tags", Text, nullable=False),
    Column("revision", Integer, nullable=False),
    Column("retired_at", BigInteger),
    Column("location", Bytewise),
    Column("channels", Text, nullable=False, server_default="{}"),
    Column("properties", Text, nullable=False, server_default="{}"),
    Column("has_orders", Boolean, nullable=False, server_default=false()),
    Column("missed_since", BigInteger),
    ForeignKeyConstraint(["model", "model_version"], ["models.name", "models.version"]),
    Index("assets_by_model", "model"),
    Index("assets_by_location", "location"),
)

tags = Table(
    "tags",
    metadata,
    _asset_key(),
    Column("tag", Text, primary_key=True),
    Index("tags_by_tag", "tag", "asset_key"),
)

# Each location that an asset is at or under, with its last name, by which samples may call it
location_names = Table(
    "location_names",
    metadata,
    _asset_key(),
    Column("path", Text, primary_key=True),
    Column("name", Text, nullable=False),
    Index("location_names_by_name", "name", "path"),
)

# An asset's id, description and properties, folded here because each database folds case in its own way
search_texts = Table("search_texts", metadata, _asset_key(), Column("words", Text, nullable=False))

# The assets whose step records, checkpoints and statuses a migration has left to be made anew
outdated = Table("outdated", metadata, _asset_key())

# An event's reference as its identity has it. A unique index would take any two nulls as different.
REFERENCE = "coalesce(reference, '')"

events = Table(
    "events",
    metadata,
    Column("id", Serial, primary_key=True),
    _asset_key(primary_key=False),
    Column("time", BigInteger, nullable=False),
    Column("type", SmallInteger, nullable=False),
    Column("source", Text, nullable=False),
    Column("number", Double),
    Column("outcome", Text),
    Column("quality", Text, nullable=False),
    Column("note", Text),
    Column("cost", Double),
    Column("received_at", BigInteger, nullable=False),
    Column("recorded_by", Text),
    # 0, or the event's own id once it is voided. So one index keeps unvoided events unique,
    # lets a corrected event take a voided one's place, and lists both in time order.
    Column("void", BigInteger, nullable=False, server_default="0"),
    Column("voided_at", BigInteger),
    Column("voided_by", Text),
    Column("reference", Text),  # Null where there is none: in PostgreSQL even empty text takes room.
    Column("links", Text),  # With spaces between them
    Index("events_identity", "asset_key", "time", "type", "source", text(REFERENCE), "void", unique=True),
    _partial("events_work", "type > 0", "asset_key", "time"),
    _partial("events_voided", "void > 0", "asset_key"),
)

# One row for each step that has events. `step` is its number plus the asset's offset in `generations`.
steps = Table(
    "steps",
    metadata,
    _asset_key(),
    Column("step", Integer, primary_key=True),
    Column("record", LargeBinary, nullable=False),
)

# Only assets whose many records have been replaced have a row, and the others' offset is 0: `generations.py`
generations = Table(
    "generations",
    metadata,
    Column("asset_key", Serial, ForeignKey("assets.key"), primary_key=True, autoincrement=False),
    Column("step_offset", Integer, nullable=False),
    Column("stamp", BigInteger),
)

# One row for each block of steps: the snapshot at the start of the block's last step with events.
checkpoints = Table(
    "checkpoints",
    metadata,
    _asset_key(),
    Column("block", Integer, primary_key=True),
    Column("step", Integer, nullable=False),
    Column("snapshot", LargeBinary, nullable=False),
)

NEVER_DUE = 2**62  # Later than any instant


def _status_columns(step: str) -> list[Column[Any]]:
    return [
        Column(f"{step}action", Text, nullable=False),
        Column(f"{step}warned", Boolean, nullable=False),
        Column(f"{step}rank", Double, nullable=False),  # Lowest for the riskiest
        Column(f"{step}cost_rank", Double, nullable=False),  # −risk_cost, or 1 for none
        Column(f"{step}due_rank", BigInteger, nullable=False),  # next_due
        Column(f"{step}status", Text, nullable=False),  # With the next: see `stored_status.py`
        Column(f"{step}numbers", LargeBinary, nullable=False, server_default=""),
    ]


# One row for each asset in the fleet: its status until its step turns, and that of the next step.
# So when a month turns for the whole fleet at once, the list is still true without any work.
# Each sample rewrites the row, and pays for every index that holds it.
statuses = Table(
    "statuses",
    metadata,
    Column("asset_key", Serial, ForeignKey("assets.key"), primary_key=True, autoincrement=False),
    Column("turns_at", BigInteger, nullable=False),
    Column("valid_until", BigInteger, nullable=False),
    *_status_columns(""),
    *_status_columns("next_"),
    Index("statuses_by_rank", "rank", "asset_key", "turns_at", "action"),
    Index("statuses_by_next_rank", "next_rank", "asset_key", "turns_at", "next_action"),
    Index("statuses_by_cost", "cost_rank", "asset_key"),
    Index("statuses_by_due", "due_rank", "asset_key"),
    Index("statuses_by_turn", "turns_at"),
    Index("statuses_by_expiry", "valid_until"),
    _partial("statuses_by_action", "action <> 'none'", "action", "rank", "asset_key", "turns_at"),
    _partial(
        "statuses_by_next_action",
        "next_action <> 'none'",
        "next_action",
        "next_rank",
        "asset_key",
        "turns_at",
    ),
    _partial("statuses_warned", "warned OR next_warned", "asset_key"),
)

# One row for each asset that has ever had work due. Whoever changes it holds the asset's lock.
pending_changes = Table(
    "bulletins",
    metadata,
    _asset_key(),
    Column("told", Text, key="announced", nullable=False),
    Column("work", Text, key="recommended", nullable=False),
    Column("draft", Text, key="payload"),
    Column("held_in", Integer, key="held_in_step"),
    Column("waiting_since", BigInteger),
    Column("stirred_at", BigInteger, key="last_activity_at", nullable=False),
    Column("trail", Text),  # What has led to the pending change
    Index("bulletins_waiting", "waiting_since"),
)

# Messages about orders that are yet to be numbered. Whoever adds or takes one holds the asset's lock.
outbox = Table(
    "outbox",
    metadata,
    Column("key", Serial, primary_key=True),
    _asset_key(primary_key=False),
    Column("type", Text, nullable=False),
    Column("subject", Text, nullable=False),
    Column("action", Text, nullable=False),
    Column("payload", Text, nullable=False),
)

# Every change of action that was announced. Unlike `changes`, it is never pruned.
advice = Table(
    "advice",
    metadata,
    _asset_key(),
    Column("change_id", BigInteger, primary_key=True),
    Column("message", Text, nullable=False),
)

changes = Table(
    "changes",
    metadata,
    Column("id", BigInteger, primary_key=True, autoincrement=False),
    _asset_key(primary_key=False),
    Column("action", Text, nullable=False),
    Column("announced_at", BigInteger, nullable=False),
    Column("message", Text, nullable=False),
    Column("superseded_at", BigInteger),  # When the next change of the same subject was announced
    Column("topic", Text, nullable=False, server_default="asset"),
    Column("subject", Text, nullable=False, server_default=""),  # An order's id; empty for the asset's action
    Index("changes_by_asset", "asset_key", "id"),
    Index("changes_superseded", "superseded_at"),
)

# One row for each receiver and topic. Whoever changes its deliveries holds the lock of its row here.
receivers = Table(
    "receivers",
    metadata,
    Column("key", Text, primary_key=True),  # A hash of the URL, which may hold a token
    Column("queued_to", BigInteger, nullable=False),  # The id of the last change that was queued
)

# Only the earliest change that a receiver lacks of a subject has a row. That keeps a subject's changes
# in order, and the table small however long a receiver is away.
deliveries = Table(
    "deliveries",
    metadata,
    Column("receiver", Text, ForeignKey("receivers.key"), primary_key=True),
    Column("asset_key", BigInteger, primary_key=True),  # A foreign key would wait for the asset's lock.
    Column("subject", Text, primary_key=True),
    Column("change_id", BigInteger, nullable=False),
    Column("attempts", Integer, nullable=False),
    Column("due_at", BigInteger, nullable=False),
    Index("deliveries_due", "receiver", "due_at", "change_id"),
)

# `store.orders.OrderRow` explains the columns.
orders = Table(
    "orders",
    metadata,
    Column("id", Serial, primary_key=True),
    Column("uid", Text, nullable=False),
    _asset_key(primary_key=False),
    Column("request", Text, nullable=False),
    Column("created_at", BigInteger, nullable=False),
    Column("created_by", Text),
    Column("changed_at", BigInteger, nullable=False),
    Column("revision", Integer, nullable=False),
    Column("after_event", BigInteger, nullable=False),
    Column("status", Text, nullable=False),
    Column("action", Text, nullable=False),
    *(Column(name, Text) for name in ("method", "component", "planned_for", "assignee", "reference", "note")),
    Column("until", Text),
    *(Column(name, BigInteger) for name in ("event", "done_at", "superseded_by", "overdue_at")),
    Column("accepted", Text),
    Column("review_at", BigInteger),
    Index("orders_by_asset", "asset_key", "status"),
    Index("orders_by_status", "status", "id"),
    Index("orders_by_review", "review_at"),
)

order_changes = Table(
    "order_changes",
    metadata,
    Column("order_id", BigInteger, ForeignKey("orders.id"), primary_key=True),
    Column("revision", Integer, primary_key=True),
    Column("changed_at", BigInteger, nullable=False),
    Column("changed_by", Text),
    Column("fields", Text, nullable=False),
    Column("reason", Text),
)

order_requests = Table(
    "order_requests",
    metadata,
    Column("idempotency_key", Text, primary_key=True),
    Column("order_id", BigInteger, ForeignKey("orders.id"), nullable=False),
    Column("request", Text, nullable=False),
)

studies = Table(
    "studies",
    metadata,
    Column("key", Serial, primary_key=True),
    Column("id", Text, nullable=False, unique=True),
    Column("type", Text, nullable=False),
    Column("subject", Text, nullable=False),
    Column("model", Text),
    Column("model_version", Integer),
    Column("created_at", BigInteger, nullable=False),
    Column("created_by", Text),
    Column("status", Text, nullable=False),
    Column("progress", Double, nullable=False),
    Column("error", Text),
    Column("attempts", Integer, nullable=False),
    Column("leased_to", Text),
    Column("leased_until", BigInteger),
    Column("ended_at", BigInteger),
    Column("idempotency_key", Text, unique=True),
    Index("studies_by_status", "status", "key"),
)

# A study's large values are kept out of `studies`, whose row is rewritten at every report of progress.
study_contents = Table(
    "study_contents",
    metadata,
    Column("study_id", Text, ForeignKey("studies.id"), primary_key=True),
    Column("result", Text),
    Column("inputs", LargeBinary),  # A snapshot of what the request names, until the study ends
    Column("packed_request", LargeBinary, key="request"),  # JSON, compressed by zlib
)

policies = Table(
    "policies",
    metadata,
    Column("id", Text, primary_key=True),
    Column("study_id", Text, ForeignKey("studies.id"), nullable=False),
    Column("policy", LargeBinary, nullable=False),
    Index("policies_by_study", "study_id"),
)

keys = Table(
    "keys",
    metadata,
    Column("id", Text, primary_key=True),
    Column("name", Text, nullable=False, unique=True),
    Column("role", Text, nullable=False),
    Column("tag", Text),
    Column("digest", Text, nullable=False, unique=True),
    Column("created_at", BigInteger, nullable=False),
    Column("revoked_at", BigInteger),
)

import_profiles = Table(
    "import_profiles",
    metadata,
    Column("name", Text, primary_key=True),
    Column("parameters", Text, nullable=False),
    Column("saved_at", BigInteger, nullable=False),
    Column("saved_by", Text),
)

sparkplug_births = Table(
    "sparkplug_births",
    metadata,
    Column("client_id", Text, primary_key=True),
    Column("sender", Text, primary_key=True),  # GROUP/NODE/DEVICE
    Column("document", Text, nullable=False),
)
