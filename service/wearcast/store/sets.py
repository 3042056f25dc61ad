"""Statements over a set of rows, which cost little more than their rows do, however many there are.

The rows are a table called `given`, with `column1`, `column2` and so on. PostgreSQL gets each column as an
array, in one round trip. SQLite gets a list of VALUES, in a few fixed lengths that it has compiled before.
Values must be of types that the drivers take as they are, and a binary column can have no nulls.
"""

from collections.abc import Iterable, Iterator, Mapping, Sequence
from functools import cache
from itertools import chain
from typing import Any

from sqlalchemy import Column, Connection, Table

Row = Sequence[Any]

_TYPE_NAMES = {bool: "bool", int: "int8", float: "float8", str: "text", bytes: "bytea"}
_SQLITE_LENGTHS = (256, 64, 16, 4, 1)
_POSTGRES_LENGTH = 10_000  # Keeps a statement's arrays small in memory
_FEW = 32  # Rows


class OverRows:
    """A statement with `{given}` where the table of rows stands. `types` are those of its columns."""

    def __init__(self, types: Iterable[type], sql: str, *, on_postgres: str | None = None) -> None:
        self._types = [_TYPE_NAMES[kind] for kind in types]
        width = len(self._types)
        self._binary = [slice(n, None, width) for n, name in enumerate(self._types) if name == "bytea"]
        row = f"({', '.join('?' * width)})"
        self._sqlite = {
            length: sql.format(given=f"(VALUES {', '.join([row] * length)}) AS given")
            for length in _SQLITE_LENGTHS
        }
        # Each array stands in a subquery, which hides its length. The planner then counts on a few rows, and
        # goes by the indexes whatever its statistics say.
        arrays = ", ".join(f"(SELECT %b::{name}[])" for name in self._types)
        columns = ", ".join(_given(range(width), ""))
        self._postgres = (on_postgres or sql).format(given=f"unnest({arrays}) AS given({columns})")

    def run(self, connection: Connection, rows: Iterable[Row]) -> None:
        for _ in self._cursors(connection, list(rows)):
            pass

    def run_sparing(self, connection: Connection, rows: list[Row]) -> list[Row]:
        """Stop at the first part of the rows of which one changed nothing. Returns that part and the rest."""
        done = 0
        for cursor, length in zip(self._cursors(connection, rows), _lengths(len(rows)), strict=False):
            if cursor.rowcount < length:
                break
            done += length
        return rows[done:]

    def fetch(self, connection: Connection, rows: Iterable[Row]) -> list[Any]:
        found = []
        for cursor in self._cursors(connection, list(rows)):
            found += cursor.fetchall()
        return found

    def _cursors(self, connection: Connection, rows: list[Row]) -> Iterator[Any]:
        """A cursor that has run the statement, for each part of the rows in their order."""
        if not rows:
            return
        if connection.dialect.name != "sqlite":
            yield from self._postgres_cursors(connection, rows)
            return
        cursor, start = connection.connection.cursor(), 0
        for length in _lengths(len(rows)):
            values = list(chain.from_iterable(rows[start : start + length]))
            for column in self._binary:  # The driver looks for an adapter for bytes, which takes longer.
                values[column] = map(bytearray, values[column])
            yield cursor.execute(self._sqlite[length], values)
            start += length

    def _postgres_cursors(self, connection: Connection, rows: list[Row]) -> Iterator[Any]:
        from wearcast.store.arrays import PackedArray, PackedArrayDumper, packed  # Needs psycopg

        kept: dict[OverRows, Any] = connection.info
        if (cursor := kept.pop(self, None)) is None:
            cursor = connection.connection.cursor(binary=True)
            cursor.adapters.register_dumper(PackedArray, PackedArrayDumper)
        for start in range(0, len(rows), _POSTGRES_LENGTH):
            columns = zip(*rows[start : start + _POSTGRES_LENGTH], strict=True)
            # A plan that was kept from when a table was small would scan it for each row.
            prepare = None if len(rows) <= _FEW else False
            yield cursor.execute(self._postgres, list(map(packed, columns, self._types)), prepare=prepare)
        if len(rows) <= _FEW:  # It holds on to its last values and results.
            kept[self] = cursor


def lookup(
    types: Iterable[type], columns: str, table: str, where: str, *, locking: str = "", joined: str = ""
) -> OverRows:
    """A query that is run for each given row, in their order. `locking` is a clause for PostgreSQL alone.

    It reads one table: for a join, PostgreSQL might scan the other table once for each row.
    `joined` joins a small table to the given rows first, which may change their order.
    """
    # OFFSET keeps the subquery from becoming a join, which might scan the table or reorder the locks.
    each = f"SELECT {columns} FROM {table} WHERE {where} OFFSET 0 {locking}"
    return OverRows(
        types,
        f"SELECT {columns} FROM {{given}} {joined} CROSS JOIN {table} WHERE {where}",
        on_postgres=f"SELECT found.* FROM {{given}} {joined} CROSS JOIN LATERAL ({each}) AS found",
    )


def names_of(columns: Iterable[Column[Any]]) -> str:
    """The columns as a query lists them."""
    return ", ".join(f'{column.table.name}."{column.name}"' for column in columns)


def insert_rows(connection: Connection, table: Table, keys: tuple[str, ...], rows: Iterable[Row]) -> None:
    """Insert rows with the values of the columns `keys`. A serial key follows the order of the rows."""
    _insert(table, keys, "").run(connection, rows)


def insert_columns(connection: Connection, table: Table, columns: Mapping[str, Sequence[Any]]) -> None:
    """As `insert_rows`, from each column's values. A column that may be null must have no other default."""
    # SQLite's driver is slow to bind a null, so a column of nothing else is left out.
    given = {name: values for name, values in columns.items() if values and not _is_null(values)}
    if given:
        insert_rows(connection, table, tuple(given), zip(*given.values(), strict=True))


def upsert_all(
    connection: Connection, table: Table, rows: Iterable[Row], steady: tuple[str, ...] = ()
) -> None:
    """Insert whole rows, each in place of any with its primary key. No two may have the same.

    SQLite rewrites each index of a column that is set, whatever its value. So it first tries to leave the
    columns `steady` alone, which seldom change and are never null.
    """
    if steady and connection.dialect.name == "sqlite":
        rows = _upsert(table, steady).run_sparing(connection, list(rows))
    _upsert(table, ()).run(connection, rows)


def update_all(connection: Connection, table: Table, keys: tuple[str, ...], rows: Iterable[Row]) -> None:
    """Change the columns `keys` of stored rows. Each row has its primary key, and then the new values.

    An index that has none of these columns is left alone.
    """
    _update(table, keys).run(connection, rows)


@cache
def _insert(table: Table, keys: tuple[str, ...], ending: str) -> OverRows:
    columns = [table.c[key] for key in keys]
    sql = f"INSERT INTO {table.name} ({_quoted(columns)}) SELECT * FROM {{given}} {ending}"
    return OverRows(_types_of(columns), sql)


@cache
def _upsert(table: Table, steady: tuple[str, ...]) -> OverRows:
    pairs = {c.key: f'"{c.name}" = excluded."{c.name}"' for c in table.c if not c.primary_key}
    changes = ", ".join(pair for key, pair in pairs.items() if key not in steady)
    changes += f" WHERE {' AND '.join(pairs[key] for key in steady)}" if steady else ""
    # Without a WHERE, SQLite would take the ON for that of a join.
    ending = f"WHERE true ON CONFLICT ({_quoted(table.primary_key)}) DO UPDATE SET {changes}"
    return _insert(table, tuple(table.c.keys()), ending)


@cache
def _update(table: Table, keys: tuple[str, ...]) -> OverRows:
    columns = [*table.primary_key, *(table.c[key] for key in keys)]
    pairs = [f'"{c.name}" = {given}' for c, given in zip(columns, _given(range(len(columns))), strict=True)]
    same_key, changes = pairs[: len(table.primary_key)], pairs[len(table.primary_key) :]
    sql = f"UPDATE {table.name} SET {', '.join(changes)} FROM {{given}} WHERE {' AND '.join(same_key)}"
    return OverRows(_types_of(columns), sql)


def _lengths(count: int) -> Iterator[int]:
    """Those of the parts in which SQLite takes so many rows."""
    for length in _SQLITE_LENGTHS:
        parts, count = divmod(count, length)
        yield from [length] * parts


def _is_null(values: Sequence[Any]) -> bool:
    return values[0] is None and values.count(None) == len(values)


def _given(positions: Iterable[int], prefix: str = "given.") -> list[str]:
    return [f"{prefix}column{position + 1}" for position in positions]


def _quoted(columns: Iterable[Column[Any]]) -> str:
    return ", ".join(f'"{column.name}"' for column in columns)


def _types_of(columns: Iterable[Column[Any]]) -> list[type]:
    return [column.type.python_type for column in columns]
