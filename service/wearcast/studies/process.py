"""The process in which a worker's studies run, so that one can be stopped at once and can't take the
worker down with it. It knows no database: jobs come in and messages go out through pipes."""

import gc
import json
import os
import pickle
import queue
import signal
import subprocess
import sys
import threading
import traceback
import zlib
from contextlib import suppress
from typing import IO, Any, NamedTuple

from wearcast.errors import Unavailable, WearcastError

_NICENESS = 15  # So that a server on the same cores answers as quickly as ever


class Job(NamedTuple):
    study_id: str
    request: bytes  # JSON, compressed
    inputs: bytes
    threads: int | None
    scheduler: str | None


class Done(NamedTuple):
    result: str
    policies: dict[str, bytes]


class Stopped(NamedTuple):
    reason: str
    may_retry: bool


Message = float | Done | Stopped  # A float is the progress.


class StudyProcess:
    """A worker's handle on its study process, which runs jobs one after the other."""

    def __init__(self) -> None:
        # -P keeps the current folder's files from standing in for modules.
        command = [sys.executable, "-P", "-c", f"from {__name__} import serve_jobs; serve_jobs()"]
        environment = os.environ | {"OPENBLAS_NUM_THREADS": "1"}
        self._process = subprocess.Popen(
            command, stdin=subprocess.PIPE, stdout=subprocess.PIPE, env=environment
        )
        self._messages: queue.SimpleQueue[Message] = queue.SimpleQueue()
        threading.Thread(target=self._read_messages, name="Study messages", daemon=True).start()

    @property
    def is_alive(self) -> bool:
        return self._process.poll() is None

    def begin(self, job: Job) -> None:
        assert self._process.stdin
        with suppress(BrokenPipeError):  # `receive` tells of the death.
            _send(self._process.stdin, job)

    def receive(self, seconds: float) -> Message | None:
        try:
            return self._messages.get(timeout=seconds)
        except queue.Empty:
            return None

    def kill(self) -> None:
        assert self._process.stdin
        self._process.kill()
        self._process.wait()
        with suppress(BrokenPipeError):
            self._process.stdin.close()

    def _read_messages(self) -> None:
        assert self._process.stdout
        with self._process.stdout as pipe, suppress(EOFError, pickle.UnpicklingError):
            while True:
                self._messages.put(pickle.load(pipe))
        status = self._process.wait()
        how = f"was ended by {signal.Signals(-status).name}" if status < 0 else f"exited with status {status}"
        hint = ", as happens when memory runs out" if status == -9 else ""
        self._messages.put(Stopped(f"its process {how}{hint}", may_retry=True))


def serve_jobs() -> None:
    """The main loop of the study process: run each job from standard input, and send its messages."""
    gc.set_threshold(50_000)  # By default it would search much, in vain, while importing and compiling.
    pipe = os.fdopen(os.dup(1), "wb")
    os.dup2(2, 1)  # Whatever a library prints must not land among the messages.
    for number in (signal.SIGINT, signal.SIGTERM):  # The worker gets these too, and hands the study back.
        signal.signal(number, signal.SIG_IGN)
    if hasattr(os, "nice"):
        os.nice(_NICENESS)
    jobs: queue.SimpleQueue[Job] = queue.SimpleQueue()

    def read_jobs() -> None:
        # Not sys.stdin, whose lock the interpreter needs if it ever exits by an error.
        with open(0, "rb") as incoming, suppress(EOFError, pickle.UnpicklingError):
            while True:
                jobs.put(pickle.load(incoming))
        os._exit(0)  # The worker is gone, and another will take the study up.

    threading.Thread(target=read_jobs, daemon=True).start()
    while True:
        _send(pipe, _run(jobs.get(), pipe))


def _run(job: Job, pipe: IO[bytes]) -> Done | Stopped:
    from wearcast.studies.local import run_prepared
    from wearcast.studies.prepare import prepare
    from wearcast.studies.sources import PinnedSources

    try:
        study = prepare(json.loads(zlib.decompress(job.request)), PinnedSources.load(job.inputs))
        result, policies = run_prepared(
            study, job.study_id, lambda progress: _send(pipe, float(progress)), job.threads, job.scheduler
        )
        return Done(json.dumps(result, allow_nan=False), policies)
    except WearcastError as error:
        return Stopped(str(error), may_retry=isinstance(error, Unavailable))
    except MemoryError:
        return Stopped("The study ran out of memory", may_retry=False)
    except Exception as error:
        traceback.print_exc()
        return Stopped(f"A defect in wearcast stopped the study: {error!r}", may_retry=False)


def _send(pipe: IO[bytes], message: Any) -> None:
    pipe.write(pickle.dumps(message))
    pipe.flush()
