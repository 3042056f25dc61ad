"""Give work a reference, which joins its identity, and links."""

import sqlalchemy as sa
from alembic import op

revision = "0006"
down_revision = "0005"


def upgrade() -> None:
    op.add_column("events", sa.Column("reference", sa.Text))
    op.add_column("events", sa.Column("links", sa.Text))
    op.drop_index("events_identity", "events")
    reference = sa.text("coalesce(reference, '')")
    op.create_index(
        "events_identity", "events", ["asset_key", "time", "type", "source", reference, "void"], unique=True
    )
