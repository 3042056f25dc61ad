"""Background tasks that repeat, and a hook for stop signals."""

import logging
import signal
import threading
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from functools import partial

from wearcast.errors import Unavailable

_log = logging.getLogger(__name__)


@contextmanager
def repeating(task: Callable[[], bool], name: str, *, idle: float, busy: float = 0.0) -> Iterator[None]:
    """Call `task` again and again in a thread while the block runs; no error stops that.

    The task says whether it found work. The pause after it is `busy` seconds if so, else `idle`.
    """
    stop = threading.Event()

    def loop() -> None:
        pause, outage = 0.0, False
        while not stop.wait(pause):
            try:
                pause, outage = busy if task() else idle, False
            except Unavailable as error:
                if not outage:
                    _log.warning("%s is waiting: %s", name, error)
                pause, outage = max(idle, 1.0), True
            except Exception:
                _log.exception("%s failed, and will be tried again", name)
                pause = max(idle, 5.0)

    thread = threading.Thread(target=loop, name=name, daemon=True)
    thread.start()
    try:
        yield
    finally:
        stop.set()
        thread.join(timeout=30)


@contextmanager
def on_stop_signal(act: Callable[[], None]) -> Iterator[None]:
    """Call `act` before the handler of SIGTERM or SIGINT.

    uvicorn tells an application of its shutdown only after waiting for every response, so one that
    waits or streams must be told earlier.
    """

    def handle(previous: Callable[..., object], *arguments: object) -> None:
        act()
        previous(*arguments)

    with ExitStack() as handlers:
        if threading.current_thread() is threading.main_thread():
            for number in (signal.SIGTERM, signal.SIGINT):
                if callable(previous := signal.getsignal(number)):
                    signal.signal(number, partial(handle, previous))
                    handlers.callback(signal.signal, number, previous)
        yield
