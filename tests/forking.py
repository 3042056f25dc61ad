"""`python -m wearcast`, or a study's process, as a fork of one that has done the imports: most of a start.

It is a process like any other, with its own folder, variables, signals and exit. Each command's first run
still imports wearcast's modules in its own order, except `serve`, which the tests of an install and of limits
start from nothing. The workers in these commands start their studies' processes from nothing too.
"""

import atexit
import gc
import json
import os
import runpy
import select
import signal
import socket
import subprocess
import sys
import threading
from contextlib import suppress
from functools import cache
from importlib import import_module
from itertools import takewhile
from pathlib import Path

# None of them may start a thread, or read a variable that tests set, as it is imported.
LIBRARIES = (
    "alembic.command",
    "alembic.config",
    "fastapi",
    "fastapi.openapi.utils",
    "jinja2",
    "numpy.random",
    "psycopg",
    "pydantic_settings",
    "scipy.special",
    "sqlalchemy.dialects.postgresql",
    "sqlalchemy.dialects.sqlite",
    "typer",
    "uvicorn",
)
_SERVER = (*LIBRARIES, "wearcast.app", "wearcast.cli")
_STUDY = ("wearcast.studies.local", "wearcast.studies.sources", "wearcast.compute.jit", "numba.np.arraymath")
_FIRST_VARIABLES = dict(os.environ)  # Before any test has changed them
_lock = threading.Lock()
_commands_run = {("serve",)}


def forked_command(arguments, env, cwd, stdout, stderr):
    command = tuple(takewhile(str.isalpha, arguments[:2]))
    modules = _SERVER if command in _commands_run else LIBRARIES
    _commands_run.add(command)
    with Path(os.devnull).open() as nothing:
        streams = [nothing.fileno(), stdout.fileno(), stderr.fileno()]
        return Forked(modules, ["-m", *arguments], env, cwd, streams)


def forked_study_process(command, *, stdin, stdout, env):
    """Stands in for the `subprocess.Popen` of a worker."""
    if not can_fork(env):
        return subprocess.Popen(command, stdin=stdin, stdout=stdout, env=env)
    (jobs, to_process), (from_process, messages) = os.pipe(), os.pipe()
    process = Forked(_STUDY, command[command.index("-c") :], env, None, [jobs, messages, 2])
    os.close(jobs)
    os.close(messages)
    process.stdin, process.stdout = os.fdopen(to_process, "wb"), os.fdopen(from_process, "rb")
    return process


class Forked:
    """What tests and workers use of a `subprocess.Popen`. The process leads a session of its own."""

    def __init__(self, modules, arguments, env, cwd, streams):
        self.args, self.returncode, self._waiting = arguments, None, threading.Lock()
        ours, theirs = socket.socketpair()
        with _lock, ours, theirs:
            socket.send_fds(_parent(*modules), [b"."], [theirs.fileno(), *streams])
            ours.sendall(json.dumps([arguments, env, str(Path(cwd or ".").absolute())]).encode() + b"\n")
            self._news = os.fdopen(ours.detach(), "rb", buffering=0)
        self.pid = int(self._news.readline())

    def poll(self, timeout=0):
        if self._waiting.acquire(timeout=-1 if timeout is None else timeout):
            try:
                if self.returncode is None and select.select([self._news], [], [], timeout)[0]:
                    with self._news:
                        self.returncode = int(self._news.readline())
            finally:
                self._waiting.release()
        return self.returncode

    def wait(self, timeout=None):
        if self.poll(timeout) is None:
            raise subprocess.TimeoutExpired(self.args, timeout)
        return self.returncode

    def send_signal(self, number):
        if self.poll() is None:
            with suppress(ProcessLookupError):
                os.kill(self.pid, number)

    def terminate(self):
        self.send_signal(signal.SIGTERM)

    def kill(self):
        self.send_signal(signal.SIGKILL)


def can_fork(env):
    """Not for benchmarks, which measure starts and memory, and not with other variables for Python."""
    in_a_test = sys.platform == "linux" and "PYTEST_CURRENT_TEST" in os.environ
    return in_a_test and _read_at_the_start(env) == _read_at_the_start(_FIRST_VARIABLES)


def _read_at_the_start(env):
    prefixes = "PYTHON", "LANG", "LC_", "TZ", "NUMBA_", "OPENBLAS_"
    return {name: value for name, value in env.items() if name.startswith(prefixes)}


@cache
def _parent(*modules):
    """The socket on which a process that has imported the modules takes requests for a fork."""
    requests, theirs = socket.socketpair()
    with theirs:
        command = [sys.executable, "-P", __file__, *modules]
        parent = subprocess.Popen(command, stdin=theirs, env=_FIRST_VARIABLES)
    atexit.register(lambda: (requests.close(), parent.wait()))
    return requests


def _fork_for_each_request():
    """Returns only in a fork, with the descriptors of its request. Ends when the tests do."""
    signal.signal(signal.SIGCHLD, lambda *_: _reap())
    with socket.socket(fileno=os.dup(0)) as requests:
        while descriptors := socket.recv_fds(requests, 1, 4)[1]:
            if os.fork() == 0:
                signal.signal(signal.SIGCHLD, signal.SIG_DFL)
                return descriptors
            for descriptor in descriptors:
                os.close(descriptor)
    _reap()
    os._exit(0)


def _reap():
    with suppress(ChildProcessError):
        while os.waitpid(-1, os.WNOHANG)[0]:
            pass


def _become_wearcast(news, *streams):
    """Forks once more, since only a process's parent can learn its exit status."""
    with socket.socket(fileno=news) as tests:
        with tests.makefile("rb") as request:
            (option, *arguments), env, cwd = json.loads(request.readline())
        if pid := os.fork():
            try:
                for descriptor in streams:  # Or a pipe would outlast the process.
                    os.close(descriptor)
                tests.sendall(b"%d\n" % os.waitstatus_to_exitcode(os.waitpid(pid, 0)[1]))
            finally:
                os._exit(0)
        os.setsid()
        tests.sendall(b"%d\n" % os.getpid())
    for standard, descriptor in enumerate(streams):
        os.dup2(descriptor, standard)
        os.close(descriptor)
    os.chdir(cwd)
    os.environ.clear()
    os.environ.update(env)
    if option == "-c":
        exec(*arguments, {})
    else:
        sys.argv[1:] = arguments
        sys.path.insert(0, cwd)  # As `python -m` does
        runpy.run_module("wearcast", run_name="__main__", alter_sys=True)


if __name__ == "__main__":
    gc.disable()
    for module in sys.argv[1:]:
        import_module(module)
    gc.freeze()
    gc.enable()
    _become_wearcast(*_fork_for_each_request())
