"""Connections to PostgreSQL, directly or through a pooler such as PgBouncer.

A pooler in transaction mode gives each transaction whichever session is free. So through one, nothing is
kept in a session: no statement is prepared, and each transaction makes its own settings.
"""

import re
from typing import Any

from sqlalchemy import URL, Connection, Dialect, Engine, create_engine, event

# Left to the system, a connection to a machine that has vanished is given up only after hours.
_KEEPALIVES = {"keepalives_idle": 10, "keepalives_interval": 5, "keepalives_count": 4}
_DEFAULTS = {"connect_timeout": 5, "tcp_user_timeout": 30_000, **_KEEPALIVES}
# Where the server's default is off, an acknowledged sample could be lost in a crash.
_DURABLE = "coalesce(nullif(current_setting('synchronous_commit'), 'off'), 'local')"
_OPTION = re.compile(r"(?:-c\s*|--)([\w.-]+)=((?:\\.|\S)*)")
_AT_BEGIN = "wearcast: at begin"  # In a pooled connection's `info`: the statement that makes the settings


def postgres_engine(url: URL, pool_size: int, isolation: str, wait_seconds: float) -> Engine:
    """Raises ImportError without the driver."""
    arguments = {name: value for name, value in _DEFAULTS.items() if name not in url.query}
    engine = create_engine(
        url,
        connect_args={**arguments, "client_encoding": "utf8"},
        isolation_level=isolation,
        pool_size=pool_size,
        max_overflow=0,
        pool_timeout=wait_seconds,
        hide_parameters=True,
    )
    own = {"lock_timeout": str(round(1000 * wait_seconds))}

    @event.listens_for(engine, "do_connect")
    def connect(dialect: Dialect, record: Any, _: Any, parameters: dict[str, Any]) -> Any:
        connection = _connected(dialect.loaded_dbapi, parameters)
        try:
            if _is_pooled(connection):
                connection.prepare_threshold = None
                settings = _options(parameters.get("options", "")) | own
                record.info[_AT_BEGIN] = _making(settings, for_session=False)
            else:
                # The server's own keepalives free the locks of a wearcast whose machine has vanished.
                keepalives = {f"tcp_{name}": str(value) for name, value in _KEEPALIVES.items()}
                connection.execute(_making(own | keepalives, for_session=True))
            connection.commit()
        except BaseException:
            connection.close()
            raise
        return connection

    @event.listens_for(engine, "begin")
    def begin(connection: Connection) -> None:
        if statement := connection.info.get(_AT_BEGIN):
            connection.connection.cursor().execute(statement)

    return engine


def _connected(driver: Any, parameters: dict[str, Any]) -> Any:
    try:
        return driver.connect(**parameters)
    except driver.OperationalError as error:
        if "options" not in parameters or "unsupported startup parameter" not in str(error):
            raise
    return driver.connect(**parameters | {"options": ""})  # PgBouncer takes few options, or none.


def _is_pooled(connection: Any) -> bool:
    """A pooler has no one session to name when a client connects, so it makes a process id up."""
    return bool(connection.execute("SELECT pg_backend_pid()").fetchone()[0] != connection.info.backend_pid)


def _options(text: str) -> dict[str, str]:
    """The settings in a URL's `options`, such as `-csearch_path=twin`, which a pooler may have dropped."""
    return {name.replace("-", "_"): re.sub(r"\\(.)", r"\1", value) for name, value in _OPTION.findall(text)}


def _making(settings: dict[str, str], *, for_session: bool) -> str:
    from psycopg.sql import quote

    values = [*((name, quote(value)) for name, value in settings.items()), ("synchronous_commit", _DURABLE)]
    return "SELECT " + ", ".join(f"set_config('{name}', {sql}, {not for_session})" for name, sql in values)
