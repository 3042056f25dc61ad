"""The command `wearcast` with a clock that a benchmark sets: python -m benchmarks.shifted FILE serve"""

import mmap
import sys
import time
from pathlib import Path


class ShiftedClock:
    """It runs on from where it was set. The file holds how far it is from the system's, in microseconds."""

    def __init__(self, path: Path) -> None:
        if not path.exists():
            path.write_bytes(bytes(8))
        with path.open("r+b") as file:
            self._shift = memoryview(mmap.mmap(file.fileno(), 8)).cast("q")
        self._system = time.time_ns
        self.program = [sys.executable, "-m", "benchmarks.shifted", str(path)]

    def __call__(self) -> int:
        return self._system() // 1000 + self._shift[0]

    def set(self, instant: int) -> None:
        self._shift[0] = instant - self._system() // 1000


if __name__ == "__main__":
    clock = ShiftedClock(Path(sys.argv.pop(1)))
    time.time_ns = lambda: 1000 * clock()
    from wearcast.cli import main

    main()
