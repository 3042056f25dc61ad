"""Remember that a fault of the server's has cost an asset samples, so that its status can say so."""

import sqlalchemy as sa
from alembic import op

revision = "0014"
down_revision = "0013"


def upgrade() -> None:
    op.add_column("assets", sa.Column("missed_since", sa.BigInteger))
