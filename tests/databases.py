"""Empty databases for tests and benchmarks."""

import os
import shutil
import subprocess
import tempfile
import uuid
from contextlib import ExitStack, contextmanager
from pathlib import Path

import psycopg
from sqlalchemy import Engine, make_url

from tests.services import free_port, missing
from wearcast.store.tables import metadata

POSTGRES = os.environ.get("WEARCAST_TEST_POSTGRES", "postgresql://postgres@127.0.0.1:5432/postgres")


def sqlite_url(folder):
    return f"sqlite:///{folder}/wearcast.db"


class _CompiledStatements(dict):
    """SQLAlchemy's keys begin with an engine's own dialect, of which only the name counts here."""

    def get(self, key):
        return super().get((key[0].name, *key[1:]))

    def __setitem__(self, key, compiled):
        super().__setitem__((key[0].name, *key[1:]), compiled)


def share_compiled_statements():
    """Each test has engines of its own, which would spend much of its time compiling the same statements."""
    Engine._execution_options = Engine._execution_options.union({"compiled_cache": _CompiledStatements()})


@contextmanager
def postgres_schema():
    """The URL of a schema of its own, which is dropped afterwards."""
    name = f"wearcast_test_{uuid.uuid4().hex}"
    with _connect(POSTGRES) as admin:
        admin.execute(f"CREATE SCHEMA {name}")
        try:
            url = make_url(POSTGRES).update_query_dict({"options": f"-csearch_path={name}"})
            yield url.render_as_string(hide_password=False)
        finally:
            admin.execute(f"DROP SCHEMA {name} CASCADE")


@contextmanager
def postgres_database():
    """The URL of a database of its own, for what acts on a whole one."""
    name = f"wearcast_test_{uuid.uuid4().hex}"
    with _connect(POSTGRES) as admin:
        admin.execute(f"CREATE DATABASE {name}")
        try:
            yield make_url(POSTGRES).set(database=name).render_as_string(hide_password=False)
        finally:
            admin.execute(f"DROP DATABASE {name} WITH (FORCE)")


def _connect(url):
    try:
        return psycopg.connect(url, autocommit=True, connect_timeout=3)
    except psycopg.OperationalError:
        return missing("PostgreSQL (set WEARCAST_TEST_POSTGRES to its URL)")


class ReusedSchema(ExitStack):
    """A schema that `prepare` has filled, and whose rows and sequences are put back for each next test.

    That is much quicker than migrating and dropping one. After a test that has changed a definition,
    the schema is made anew.
    """

    # Each change of a row in a catalogue gives it another xmin.
    _DEFINITIONS = """
        WITH own AS (SELECT oid, xmin FROM pg_class WHERE relnamespace = current_schema()::regnamespace)
        SELECT oid, xmin::text FROM own
        UNION SELECT attrelid, a.xmin::text FROM pg_attribute a JOIN own ON attrelid = own.oid
        UNION SELECT c.oid, c.xmin::text FROM pg_constraint c JOIN own ON conrelid = own.oid
        UNION SELECT t.oid, t.xmin::text FROM pg_trigger t JOIN own ON tgrelid = own.oid
        ORDER BY 1, 2
    """

    def __init__(self, prepare):
        super().__init__()
        self._prepare, self._definitions = prepare, None

    def fresh_url(self):
        if self._definitions and self._definitions == self._admin.execute(self._DEFINITIONS).fetchall():
            self._admin.execute(self._restore)
        else:
            self._make()
        return self._url

    def _make(self):
        self.close()
        self._definitions, self._url = None, self.enter_context(postgres_schema())
        self._prepare(self._url)
        self._admin = admin = self.enter_context(_connect(self._url))
        tables = ["alembic_version", *(table.name for table in metadata.sorted_tables)]
        statements = [f"DELETE FROM {table}" for table in reversed(tables)]
        for table in tables:
            admin.execute(f"CREATE TEMPORARY TABLE first_{table} AS TABLE {table}")
            statements.append(f"INSERT INTO {table} TABLE first_{table}")
        sequences = "SELECT sequencename, last_value FROM pg_sequences WHERE schemaname = current_schema()"
        for name, last in admin.execute(sequences):
            statements.append(f"SELECT setval('{name}', {last or 1}, {last is not None})")
        self._restore, self._definitions = "; ".join(statements), admin.execute(self._DEFINITIONS).fetchall()


class OwnPostgres:
    """A server that a test may stop and start."""

    def __init__(self, folder):
        installed = sorted(Path("/usr/lib/postgresql").glob("*/bin/pg_ctl"))
        self._control = shutil.which("pg_ctl") or (
            installed[-1] if installed else missing("PostgreSQL's pg_ctl")
        )
        self._folder, self._port = folder, free_port()
        self._user = "postgres" if os.geteuid() == 0 else None  # It refuses to run as root.
        if self._user:
            shutil.chown(folder, self._user)
        self.url = f"postgresql://wearcast@127.0.0.1:{self._port}/postgres"
        self._run("initdb", "-o", "--auth=trust --username=wearcast --no-sync --encoding=UTF8")

    def start(self):
        options = f"-h 127.0.0.1 -p {self._port} -k {self._folder}"
        self._run("start", "-l", f"{self._folder}/log", "-o", options)

    def stop(self, check=True):
        self._run("stop", "-m", "immediate", check=check)

    def _run(self, *arguments, check=True):
        command = [self._control, "-D", f"{self._folder}/data", *arguments]
        subprocess.run(
            command, user=self._user, cwd=self._folder, check=check, capture_output=True, timeout=120
        )


@contextmanager
def own_postgres():
    with tempfile.TemporaryDirectory() as folder:
        server = OwnPostgres(folder)
        try:
            server.start()
            yield server
        finally:
            server.stop(check=False)
