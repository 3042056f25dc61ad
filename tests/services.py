"""Real services that some tests need. Without one they are skipped, but in CI they fail."""

import os
import shutil
import socket
import subprocess
import tempfile
import time
from contextlib import contextmanager
from pathlib import Path

import pytest
from sqlalchemy import make_url


def missing(what):
    if os.environ.get("CI"):
        pytest.fail(f"CI must have {what}")
    pytest.skip(f"needs {what}")


def program(*names):
    """The path of the first of these programs that is installed."""
    path = os.pathsep.join([os.environ.get("PATH", ""), "/usr/sbin"])
    found = next(filter(None, (shutil.which(name, path=path) for name in names)), None)
    return found or missing(f"{names[0]} installed")


def free_port():
    with socket.socket() as probe:
        probe.bind(("127.0.0.1", 0))
        return probe.getsockname()[1]


@contextmanager
def pgbouncer(url, sessions=3, first_query="", **settings):
    """The URL of the same database through a PgBouncer in transaction mode. Its sessions take turns."""
    url, port, command = make_url(url), free_port(), program("pgbouncer")
    target = {"host": url.host, "port": url.port, "user": url.username, "password": url.password}
    target["connect_query"] = first_query
    settings |= {"listen_addr": "127.0.0.1", "listen_port": port, "unix_socket_dir": "", "auth_type": "any"}
    settings |= {"pool_mode": "transaction", "default_pool_size": sessions, "server_round_robin": 1}
    lines = [
        "[databases]",
        "* = " + " ".join(f"{name}='{value}'" for name, value in target.items() if value),
        "[pgbouncer]",
        *(f"{name} = {value}" for name, value in settings.items()),
    ]
    user = "nobody" if os.geteuid() == 0 else None  # It refuses to run as root.
    with tempfile.NamedTemporaryFile("w") as file, tempfile.NamedTemporaryFile() as log:
        print(*lines, sep="\n", file=file, flush=True)
        if user:
            shutil.chown(file.name, user)
        with subprocess.Popen([command, file.name], user=user, stderr=log) as pooler:
            try:
                deadline = time.monotonic() + 20
                while "process up" not in (said := Path(log.name).read_text()):
                    assert pooler.poll() is None, said
                    assert time.monotonic() < deadline, said
                    time.sleep(0.01)
                yield url.set(host="127.0.0.1", port=port).render_as_string(hide_password=False)
            finally:
                pooler.kill()
