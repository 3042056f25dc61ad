"""Changes of recommended actions, and their delivery as webhooks."""

import sqlalchemy as sa
from alembic import op

revision = "0002"
down_revision = "0001"


def upgrade() -> None:
    op.create_table(
        "bulletins",
        sa.Column("asset_key", sa.BigInteger, sa.ForeignKey("assets.key"), primary_key=True),
        sa.Column("told", sa.Text, nullable=False),
        sa.Column("work", sa.Text, nullable=False),
        sa.Column("draft", sa.Text),
        sa.Column("held_in", sa.Integer),
        sa.Column("waiting_since", sa.BigInteger),
        sa.Column("stirred_at", sa.BigInteger, nullable=False),
    )
    op.create_index("bulletins_waiting", "bulletins", ["waiting_since"])
    op.create_table(
        "changes",
        sa.Column("id", sa.BigInteger, primary_key=True, autoincrement=False),
        sa.Column("asset_key", sa.BigInteger, sa.ForeignKey("assets.key"), nullable=False),
        sa.Column("action", sa.Text, nullable=False),
        sa.Column("announced_at", sa.BigInteger, nullable=False),
        sa.Column("message", sa.Text, nullable=False),
        sa.Column("superseded_at", sa.BigInteger),
    )
    op.create_index("changes_by_asset", "changes", ["asset_key", "id"])
    op.create_index("changes_superseded", "changes", ["superseded_at"])
    op.create_table(
        "receivers",
        sa.Column("key", sa.Text, primary_key=True),
        sa.Column("queued_to", sa.BigInteger, nullable=False),
    )
    op.create_table(
        "deliveries",
        sa.Column("receiver", sa.Text, sa.ForeignKey("receivers.key"), primary_key=True),
        sa.Column("asset_key", sa.BigInteger, primary_key=True),
        sa.Column("change_id", sa.BigInteger, nullable=False),
        sa.Column("attempts", sa.Integer, nullable=False),
        sa.Column("due_at", sa.BigInteger, nullable=False),
    )
    op.create_index("deliveries_due", "deliveries", ["receiver", "due_at", "change_id"])
