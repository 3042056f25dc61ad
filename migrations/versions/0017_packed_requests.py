"""Store a study's request compressed, since a fit's may hold hundreds of thousands of events."""

import json
import zlib

import sqlalchemy as sa
from alembic import op

revision = "0017"
down_revision = "0016"


def upgrade() -> None:
    op.add_column("study_contents", sa.Column("packed_request", sa.LargeBinary))
    contents = sa.table(
        "study_contents",
        sa.column("study_id", sa.Text),
        sa.column("request", sa.Text),
        sa.column("packed_request", sa.LargeBinary),
    )
    connection = op.get_bind()
    for study_id in connection.scalars(sa.select(contents.c.study_id)).all():
        is_own = contents.c.study_id == study_id
        request = connection.execute(sa.select(contents.c.request).where(is_own)).scalar_one()
        if "NaN" in request or "Infinity" in request:  # Release 0.1.0 stored these, which are not JSON.
            request = json.dumps(json.loads(request, parse_constant=lambda _: None))
        packed = zlib.compress(request.encode(), 1)
        connection.execute(contents.update().where(is_own).values(packed_request=packed))
    op.drop_column("study_contents", "request")
