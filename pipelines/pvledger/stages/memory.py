"""Keeping a worker's freed memory for its next site."""

import ctypes
import gc
import sys
from functools import cache

M_TRIM_THRESHOLD, M_MMAP_THRESHOLD = -1, -3
KEPT_BYTES = 128 << 20
LARGEST_KEPT_ARRAY_BYTES = 32 << 20


@cache
def keep_freed_memory() -> None:
    """Dask has glibc return memory at once. Faulting it back in for every array halves our speed."""
    # The libraries' objects live for good, so the collector need not walk them again and again.
    gc.freeze()
    if sys.platform == "linux" and (mallopt := getattr(ctypes.CDLL(None), "mallopt", None)):
        mallopt(M_TRIM_THRESHOLD, KEPT_BYTES)
        mallopt(M_MMAP_THRESHOLD, LARGEST_KEPT_ARRAY_BYTES)
