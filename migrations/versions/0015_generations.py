"""Let an asset have a second set of step records, which is stored piece by piece and takes over at once."""

import sqlalchemy as sa
from alembic import op

revision = "0015"
down_revision = "0014"


def upgrade() -> None:
    serial = sa.BigInteger().with_variant(sa.Integer, "sqlite")
    op.create_table(
        "generations",
        sa.Column("asset_key", serial, sa.ForeignKey("assets.key"), primary_key=True, autoincrement=False),
        sa.Column("step_offset", sa.Integer, nullable=False),
        sa.Column("stamp", sa.BigInteger),
    )
    if op.get_bind().dialect.name == "postgresql":
        op.execute("ANALYZE generations")  # Or the planner takes it for large, and probes it for each sample.
