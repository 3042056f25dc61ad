"""Having the C library give large blocks back to the system.

Once glibc has freed a large block, it serves blocks of up to 32 MiB from heaps that it seldom shrinks, and it
has several heaps for each core. So each thread that once answered a large request would keep its memory.
"""

import ctypes
import platform

_M_TRIM_THRESHOLD, _M_MMAP_THRESHOLD, _M_ARENA_MAX = -1, -3, -8  # From <malloc.h>
_SETTINGS = {_M_MMAP_THRESHOLD: 2**20, _M_TRIM_THRESHOLD: 2**23, _M_ARENA_MAX: 2}


def tune_allocator() -> None:
    if platform.libc_ver()[0] == "glibc":
        for parameter, value in _SETTINGS.items():
            ctypes.CDLL(None).mallopt(parameter, value)


def give_back() -> None:
    """Return the free pages within the heaps too. It takes milliseconds, so it is for before large work."""
    if platform.libc_ver()[0] == "glibc":
        ctypes.CDLL(None).malloc_trim(0)
