"""Keeps the process's memory close to what it is using."""

import ctypes

# From glibc's malloc.h.
_M_MMAP_THRESHOLD, _M_ARENA_MAX = -3, -8
_LARGE_BYTES = 128 * 1024


def return_freed_memory() -> None:
    """Have large arrays go back to the system when they are freed.

    By default glibc keeps them, in a pool for each thread, once it has seen a few come and go.
    """
    if mallopt := getattr(ctypes.CDLL(None), "mallopt", None):
        mallopt(_M_MMAP_THRESHOLD, _LARGE_BYTES)
        mallopt(_M_ARENA_MAX, 1)
