"""Tells glibc's allocator to keep the memory that NumPy frees, in a process that is ours to tune.

By default it hands each large array back to the system, which must then clear new pages for the next one. That took a
quarter of the time for a large model.
"""

import ctypes
import os
import sys

_TRIM_THRESHOLD, _MMAP_THRESHOLD, _ARENA_MAX = -1, -3, -8
"""The numbers of `mallopt`'s settings, from glibc's `malloc.h`."""
_LARGEST_KEPT_ARRAY, _BYTES_KEPT = 32 * 2**20, 128 * 2**20
"""Keeping larger arrays too would leave gaps that little else can use."""


def keep_freed_memory() -> None:
    if sys.platform != "linux" or any(name.startswith("MALLOC_") for name in os.environ):
        return
    if mallopt := getattr(ctypes.CDLL(None), "mallopt", None):
        mallopt(_MMAP_THRESHOLD, _LARGEST_KEPT_ARRAY)
        mallopt(_TRIM_THRESHOLD, _BYTES_KEPT)
        mallopt(_ARENA_MAX, 1)  # What one thread frees, the next can then use.
