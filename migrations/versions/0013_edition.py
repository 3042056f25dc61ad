"""Number the edition of the models and policies, by which a running process notices a restore."""

import secrets

import sqlalchemy as sa
from alembic import op

revision = "0013"
down_revision = "0012"


def upgrade() -> None:
    edition = op.create_table(
        "edition", sa.Column("number", sa.BigInteger, primary_key=True, autoincrement=False)
    )
    op.bulk_insert(edition, [{"number": secrets.randbits(63)}])
