"""The schema. `models`, `assets`, `tags` and `events` are the record; the rest can be rebuilt from them.

Times are instants (microseconds since 1970, UTC). JSON is kept as text, since the order of a
document's keys has a meaning.
"""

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
    text,
)

metadata = MetaData()

# SQLite numbers rows by itself only for a column whose type is spelled INTEGER.
Serial = BigInteger().with_variant(Integer, "sqlite")


def asset_key(*, primary_key: bool = True) -> Column[int]:
    return Column("asset_key", BigInteger, ForeignKey("assets.key"), primary_key=primary_key, nullable=False)


models = Table(
    "models",
    metadata,
    Column("name", Text, primary_key=True),
    Column("version", Integer, primary_key=True),
    Column("document", Text, nullable=False),
    Column("created_at", BigInteger, nullable=False),
)

assets = Table(
    "assets",
    metadata,
    Column("key", Serial, primary_key=True),
    Column("id", Text, nullable=False, unique=True),
    Column("model", Text, nullable=False),
    Column("model_version", Integer, nullable=False),
    Column("commissioned_at", BigInteger, nullable=False),
    Column("strategy", Text, nullable=False),
    Column("description", Text),
    Column("tags", Text, nullable=False),
    Column("revision", Integer, nullable=False),
    Column("retired_at", BigInteger),
    ForeignKeyConstraint(["model", "model_version"], ["models.name", "models.version"]),
    Index("assets_by_model", "model"),
)

tags = Table(
    "tags",
    metadata,
    asset_key(),
    Column("tag", Text, primary_key=True),
    Index("tags_by_tag", "tag", "asset_key"),
)

events = Table(
    "events",
    metadata,
    Column("id", Serial, primary_key=True),
    asset_key(primary_key=False),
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
    # 0, or the event's own id once it is voided. So one index keeps the standing events unique,
    # lets a corrected event take a voided one's place, and lists both in time order.
    Column("void", BigInteger, nullable=False, server_default="0"),
    Column("voided_at", BigInteger),
    Column("voided_by", Text),
    Index("events_identity", "asset_key", "time", "type", "source", "void", unique=True),
    Index(
        "events_work", "asset_key", "time", sqlite_where=text("type > 0"), postgresql_where=text("type > 0")
    ),
)

# One row for each step that has events.
steps = Table(
    "steps",
    metadata,
    asset_key(),
    Column("step", Integer, primary_key=True),
    Column("record", LargeBinary, nullable=False),
)

# In each block of steps, the snapshot as the last step with events began.
checkpoints = Table(
    "checkpoints",
    metadata,
    asset_key(),
    Column("block", Integer, primary_key=True),
    Column("step", Integer, nullable=False),
    Column("snapshot", LargeBinary, nullable=False),
)

# Two rows for each asset in the fleet: its status in the present step (`ahead` 0) and in the next (1).
# So when a month turns for the whole fleet at once, the list is still true without any work.
statuses = Table(
    "statuses",
    metadata,
    asset_key(),
    Column("ahead", SmallInteger, primary_key=True),
    Column("valid_from", BigInteger, nullable=False),
    Column("valid_until", BigInteger, nullable=False),
    Column("rank", Double, nullable=False),  # Minus the failure probability, so the riskiest is first
    Column("action", Text, nullable=False),
    Column("warned", Boolean, nullable=False),
    Column("status", Text, nullable=False),
    Index("statuses_by_rank", "rank", "asset_key", "valid_from", "valid_until"),
    Index("statuses_by_action", "action", "rank", "asset_key", "valid_from", "valid_until", "warned"),
    Index("statuses_by_expiry", "ahead", "valid_until"),
)
