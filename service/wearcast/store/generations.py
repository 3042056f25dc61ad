"""Replacing all of an asset's step records by one short statement.

An asset has two places in `steps`, far apart in the column `step`. One holds its records. The other is spare:
nothing reads it, so the next generation can be put there piece by piece, and the last one deleted likewise.

Whoever fills the spare place holds a stamp, which changes with every piece. Once another writer has claimed
the place, or a restore has taken pieces away, the stamp no longer fits and nothing is switched.
Every function needs the asset's lock.
"""

import secrets
from collections.abc import Iterable

from sqlalchemy import Connection, delete, func, select, update

from wearcast.histories.calendar import MAX_STEPS
from wearcast.store.sets import upsert_all
from wearcast.store.statements import insert_into
from wearcast.store.tables import generations, steps

_FAR = 2**30  # The offset of the second place. That of the first is 0.
_OTHER_OFFSET = _FAR - generations.c.step_offset


def claim(connection: Connection, key: int) -> int:
    """Take the spare place, from whoever may have it. Returns the stamp."""
    first = insert_into(generations, connection.dialect).values(asset_key=key, step_offset=0)
    connection.execute(first.on_conflict_do_nothing())
    return _stamp_anew(connection, key)


def clear_some(connection: Connection, key: int, stamp: int, most: int) -> tuple[int, bool] | None:
    """Delete up to `most` spare records. As `stage`, but also says whether any are left."""
    if (first := _spare_offset(connection, key, stamp)) is None:
        return None
    spare = steps.c.asset_key == key, steps.c.step.between(first, first + MAX_STEPS)
    kept = connection.scalar(select(steps.c.step).where(*spare).order_by(steps.c.step).offset(most).limit(1))
    connection.execute(delete(steps).where(*spare, *([] if kept is None else [steps.c.step < kept])))
    return _stamp_anew(connection, key), kept is not None


def stage(connection: Connection, key: int, stamp: int, records: Iterable[tuple[int, bytes]]) -> int | None:
    """Add spare records, each as (step, JSON). Returns the next stamp, or None if it is lost."""
    if (first := _spare_offset(connection, key, stamp)) is None:
        return None
    upsert_all(connection, steps, [(key, first + step, record) for step, record in records])
    return _stamp_anew(connection, key)


def switch(connection: Connection, key: int, stamp: int) -> bool:
    """Exchange the two places, unless the stamp is lost. After that, it serves only to clear the old one."""
    stamped = update(generations).filter_by(asset_key=key, stamp=stamp)
    return bool(connection.execute(stamped.values(step_offset=_OTHER_OFFSET, stamp=-stamp)).rowcount)


def has_spare_records(connection: Connection, key: int) -> bool:
    first = select(_OTHER_OFFSET).where(generations.c.asset_key == key).scalar_subquery()
    spare = select(steps.c.step).where(
        steps.c.asset_key == key, steps.c.step.between(first, first + MAX_STEPS)
    )
    return connection.scalar(spare.limit(1)) is not None


def _spare_offset(connection: Connection, key: int, stamp: int) -> int | None:
    is_ours = generations.c.asset_key == key, func.abs(generations.c.stamp) == stamp
    offset: int | None = connection.scalar(select(_OTHER_OFFSET).where(*is_ours))
    return offset


def _stamp_anew(connection: Connection, key: int) -> int:
    stamp = 1 + secrets.randbits(62)
    connection.execute(update(generations).filter_by(asset_key=key).values(stamp=stamp))
    return stamp
