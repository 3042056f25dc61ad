"""Models, assets, their event log, and what is derived from it."""

import sqlalchemy as sa
from alembic import op

revision = "0001"
down_revision = None


def upgrade() -> None:
    serial = sa.BigInteger().with_variant(sa.Integer, "sqlite")

    def asset_key(*, primary_key: bool = True) -> sa.Column[int]:
        return sa.Column(
            "asset_key", sa.BigInteger, sa.ForeignKey("assets.key"), primary_key=primary_key, nullable=False
        )

    op.create_table(
        "models",
        sa.Column("name", sa.Text, primary_key=True),
        sa.Column("version", sa.Integer, primary_key=True),
        sa.Column("document", sa.Text, nullable=False),
        sa.Column("created_at", sa.BigInteger, nullable=False),
    )
    op.create_table(
        "assets",
        sa.Column("key", serial, primary_key=True),
        sa.Column("id", sa.Text, nullable=False, unique=True),
        sa.Column("model", sa.Text, nullable=False),
        sa.Column("model_version", sa.Integer, nullable=False),
        sa.Column("commissioned_at", sa.BigInteger, nullable=False),
        sa.Column("strategy", sa.Text, nullable=False),
        sa.Column("description", sa.Text),
        sa.Column("tags", sa.Text, nullable=False),
        sa.Column("revision", sa.Integer, nullable=False),
        sa.Column("retired_at", sa.BigInteger),
        sa.ForeignKeyConstraint(["model", "model_version"], ["models.name", "models.version"]),
    )
    op.create_index("assets_by_model", "assets", ["model"])
    op.create_table("tags", asset_key(), sa.Column("tag", sa.Text, primary_key=True))
    op.create_index("tags_by_tag", "tags", ["tag", "asset_key"])
    op.create_table(
        "events",
        sa.Column("id", serial, primary_key=True),
        asset_key(primary_key=False),
        sa.Column("time", sa.BigInteger, nullable=False),
        sa.Column("type", sa.SmallInteger, nullable=False),
        sa.Column("source", sa.Text, nullable=False),
        sa.Column("number", sa.Double),
        sa.Column("outcome", sa.Text),
        sa.Column("quality", sa.Text, nullable=False),
        sa.Column("note", sa.Text),
        sa.Column("cost", sa.Double),
        sa.Column("received_at", sa.BigInteger, nullable=False),
        sa.Column("recorded_by", sa.Text),
        sa.Column("void", sa.BigInteger, nullable=False, server_default="0"),
        sa.Column("voided_at", sa.BigInteger),
        sa.Column("voided_by", sa.Text),
    )
    op.create_index("events_identity", "events", ["asset_key", "time", "type", "source", "void"], unique=True)
    work = sa.text("type > 0")
    op.create_index("events_work", "events", ["asset_key", "time"], sqlite_where=work, postgresql_where=work)
    op.create_table(
        "steps",
        asset_key(),
        sa.Column("step", sa.Integer, primary_key=True),
        sa.Column("record", sa.LargeBinary, nullable=False),
    )
    op.create_table(
        "checkpoints",
        asset_key(),
        sa.Column("block", sa.Integer, primary_key=True),
        sa.Column("step", sa.Integer, nullable=False),
        sa.Column("snapshot", sa.LargeBinary, nullable=False),
    )
    op.create_table(
        "statuses",
        asset_key(),
        sa.Column("ahead", sa.SmallInteger, primary_key=True),
        sa.Column("valid_from", sa.BigInteger, nullable=False),
        sa.Column("valid_until", sa.BigInteger, nullable=False),
        sa.Column("rank", sa.Double, nullable=False),
        sa.Column("action", sa.Text, nullable=False),
        sa.Column("warned", sa.Boolean, nullable=False),
        sa.Column("status", sa.Text, nullable=False),
    )
    in_order = ["rank", "asset_key", "valid_from", "valid_until"]
    op.create_index("statuses_by_rank", "statuses", in_order)
    op.create_index("statuses_by_action", "statuses", ["action", *in_order, "warned"])
    op.create_index("statuses_by_expiry", "statuses", ["ahead", "valid_until"])
