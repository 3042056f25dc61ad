"""Mark every asset's derived rows as outdated, since their formats and the filter's rules have changed."""

import sqlalchemy as sa
from alembic import op

revision = "0005"
down_revision = "0004"


def upgrade() -> None:
    key = sa.Column("asset_key", sa.BigInteger, sa.ForeignKey("assets.key"), primary_key=True, nullable=False)
    op.create_table("outdated", key)
    op.execute("INSERT INTO outdated (asset_key) SELECT key FROM assets")
