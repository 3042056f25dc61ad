"""wearcast on a real socket: in a thread with a clock that tests set, or as the process that users start."""

import os
import re
import signal
import socket
import ssl
import subprocess
import sys
import tempfile
import threading
import time
from contextlib import contextmanager, suppress
from pathlib import Path

import httpx
import uvicorn

from tests.forking import can_fork, forked_command
from wearcast.app import create_app
from wearcast.histories.instants import parse_time
from wearcast.settings import Settings

WEARCAST = [sys.executable, "-m", "wearcast"]
UNFORKED = [sys.executable, "-P", "-m", "wearcast"]  # `process` forks only WEARCAST.
COMMISSIONED = "2020-01-01T00:00:00Z"
RISK_BASED = {
    "inspect": {"rule": "failure_probability", "at_least": 0.03, "horizon_steps": 12},
    "repair": {"rule": "inspection", "at_least": "d4"},
}
_NO_CERTIFICATES = ssl.SSLContext(ssl.PROTOCOL_TLS_CLIENT)  # Loading the usual ones takes long.
_routes = []


class Clock:
    def __init__(self, text):
        self.set(text)

    def set(self, text):
        self.now = parse_time(text)

    def __call__(self):
        return self.now


class Service(httpx.Client):
    """An httpx client, with short ways to do what most tests do. Those assert that it worked."""

    def __init__(self, url, app=None):
        super().__init__(base_url=url, timeout=60, verify=_NO_CERTIFICATES, trust_env=False)
        self.url, self.app = url, app
        self.twins = app.state.twins if app else None

    def ok(self, method, path, body=None, **params):
        response = self.request(
            method, path, json=body, params={k: v for k, v in params.items() if v is not None}
        )
        assert response.is_success, f"{response.status_code} {response.text}"
        return response.json() if response.content else None

    def register(
        self, asset="a", model="blade-shm", strategy=RISK_BASED, commissioned_at=COMMISSIONED, **more
    ):
        """`model` is a name, or a document that is stored under the asset's id."""
        if isinstance(model, dict):
            model, more["model_version"] = asset, self.ok("PUT", f"/v1/models/{asset}", model)["version"]
        body = {"model": model, "commissioned_at": commissioned_at, "strategy": strategy, **more}
        return self.ok("PUT", f"/v1/assets/{asset}", body)

    def tell(self, asset, *events):
        """Events as a history writes them, each with its `type`. Returns the last answer."""
        answer, batch = None, []
        for position, event in enumerate(events, start=1):
            if event["type"] != "sample":
                answer = self.ok("POST", f"/v1/assets/{asset}/{event['type']}s", event)
                continue
            batch.append(event)
            if position == len(events) or events[position]["type"] != "sample":
                answer, batch = self.ok("POST", f"/v1/assets/{asset}/samples", {"samples": batch}), []
                assert answer["rejected"] == []
        return answer

    def ask(self, asset, question, at=None, **params):
        return self.ok("GET", f"/v1/assets/{asset}/{question}", at=at, **params)

    def items(self, path, **params):
        """Every item of a list, page after page."""
        found, cursor = [], None
        while True:
            page = self.ok("GET", path, cursor=cursor, **params)
            found += page["items"]
            if (cursor := page["next"]) is None:
                return found


def wait_for(condition, seconds=60, what="the condition"):
    """The condition's first true value. Asking takes a processor from the work, so it slows down."""
    began = time.monotonic()
    while not (value := condition()):
        waited = time.monotonic() - began
        assert waited < seconds, f"Gave up waiting for {what}"
        time.sleep(min(0.01 + waited / 10, 0.1))
    return value


def _share_routes(app):
    """FastAPI builds the validators of an application's routes anew, which takes longer than most tests.

    A route finds its application in the request, so all can use the routes of the first.
    """
    if not _routes:
        _routes.extend(app.routes)
    app.routes[:] = _routes


@contextmanager
def running_service(database_url, clock, **settings):
    app = create_app(Settings(database_url=database_url, **settings), clock)
    _share_routes(app)
    server = uvicorn.Server(uvicorn.Config(app, log_config=None, ws="none", timeout_graceful_shutdown=5))
    with socket.create_server(("127.0.0.1", 0)) as listener:
        url = f"http://127.0.0.1:{listener.getsockname()[1]}"
        thread = threading.Thread(target=server.run, args=([listener],), daemon=True)
        thread.start()
        try:
            wait_for(lambda: server.started or not thread.is_alive(), what="the server")
            with Service(url, app) as service:
                yield service
        finally:
            server.should_exit = True
            thread.join()


def environment(database_url=None, **settings):
    """For a process: this one's variables, with settings given in lower case and without the prefix."""
    given = {"database_url": database_url, **settings}
    return os.environ | {
        f"WEARCAST_{name.upper()}": str(value) for name, value in given.items() if value is not None
    }


def run_wearcast(*arguments, database_url=None, cwd=None, **settings):
    command = [*WEARCAST, *map(str, arguments)]
    with tempfile.TemporaryFile("w+") as out, tempfile.TemporaryFile("w+") as err:
        started = _start(command, environment(database_url, **settings), cwd, out, err)
        try:
            status = started.wait(300)
        finally:
            started.kill()
        out.seek(0)
        err.seek(0)
        return subprocess.CompletedProcess(command, status, out.read(), err.read())


def _start(command, env, cwd, stdout, stderr):
    env = dict(os.environ if env is None else env)
    if command[: len(WEARCAST)] == WEARCAST and can_fork(env):
        return forked_command([*map(str, command[len(WEARCAST) :])], env, cwd, stdout, stderr)
    return subprocess.Popen(command, env=env, cwd=cwd, stdout=stdout, stderr=stderr, start_new_session=True)


@contextmanager
def process(command, env=None, cwd=None):
    """A process in a group of its own, all of which is killed afterwards. It has `.output()`."""
    with tempfile.NamedTemporaryFile() as log:
        started = _start(command, env, cwd, log, log)
        started.output = lambda: Path(log.name).read_text(errors="replace")
        try:
            yield started
        finally:
            with suppress(ProcessLookupError):
                os.killpg(started.pid, signal.SIGKILL)
            started.wait()


@contextmanager
def served_process(database_url, *arguments, cwd=None, program=WEARCAST, **settings):
    """`wearcast serve` on a free port. The service's `.process` is the process."""
    command = [*program, "serve", "--port", "0", *arguments]
    with process(command, environment(database_url, **settings), cwd) as server:

        def port():
            assert server.poll() is None, server.output()
            return re.search(r"wearcast is at http://\S+:(\d+)", server.output())

        with Service(f"http://127.0.0.1:{wait_for(port, 120, 'the server')[1]}") as service:
            service.process = server
            service.ok("GET", "/readyz")
            yield service
