"""Having the C library give large blocks back to the system.

Once glibc has freed a large block, it serves blocks of up to 32 MiB from heaps that it seldom shrinks, and it
has several heaps for each core. So each thread that once answered a large request would keep its memory.
"""

import ctypes
import mmap
import platform
from pathlib import Path
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from wearcast.arrays import Floats

_M_TRIM_THRESHOLD, _M_MMAP_THRESHOLD, _M_ARENA_MAX = -1, -3, -8  # From <malloc.h>
_MADV_NOHUGEPAGE = 15  # From <sys/mman.h>
_SETTINGS = {_M_MMAP_THRESHOLD: 2**20, _M_TRIM_THRESHOLD: 2**23, _M_ARENA_MAX: 2}


def tune_allocator() -> None:
    if platform.libc_ver()[0] == "glibc":
        for parameter, value in _SETTINGS.items():
            ctypes.CDLL(None).mallopt(parameter, value)


def mostly_zeros(*shape: int) -> "Floats":
    """Zeros, of which only the pages that are written to take memory.

    For a large array NumPy asks for pages of 2 MB, so that a diagonal would take as much as the whole.
    """
    import numpy as np  # The command line starts without it.

    zeros = np.zeros(shape)
    if zeros.nbytes > 2**22 and platform.libc_ver()[0] == "glibc":
        before = zeros.ctypes.data % mmap.PAGESIZE
        start, length = ctypes.c_void_p(zeros.ctypes.data - before), ctypes.c_size_t(zeros.nbytes + before)
        ctypes.CDLL(None).madvise(start, length, _MADV_NOHUGEPAGE)
    return zeros


def resident_bytes() -> int:
    """The memory that the process takes. It is 0 where the system has no quick way to tell."""
    try:
        return int(Path("/proc/self/statm").read_text().split()[1]) * mmap.PAGESIZE
    except OSError:
        return 0


def give_back() -> None:
    """Return the free pages within the heaps too. It takes milliseconds, so it is for before large work."""
    if platform.libc_ver()[0] == "glibc":
        ctypes.CDLL(None).malloc_trim(0)
