"""Sets up the interpreter and the allocator for work that comes in large batches."""

import ctypes
import gc
import platform
import sys

_ALLOCATIONS_PER_COLLECTION = 200_000
_THREAD_SWITCH_INTERVAL = 0.0002  # seconds
_LARGEST_HEAP_BUFFER = 32 * 2**20  # bytes
_MOST_FREE_HEAP = 128 * 2**20  # bytes

# From glibc's malloc.h.
_M_TRIM_THRESHOLD = -1
_M_MMAP_THRESHOLD = -3
_M_ARENA_MAX = -8


def tune_process(one_heap: bool = True) -> None:
    """Without `one_heap`, each thread has its own, and keeps up to `_MOST_FREE_HEAP` free in it."""
    # A batch makes many objects and few cycles, so collecting in the middle of one finds nothing.
    gc.freeze()
    gc.set_threshold(_ALLOCATIONS_PER_COLLECTION)
    # After each call to a server, a stage waits this long for a busy one to let it run again.
    sys.setswitchinterval(_THREAD_SWITCH_INTERVAL)
    # Left alone, glibc gives each large buffer back, and the next step faults its pages in again.
    if platform.libc_ver()[0] == "glibc":
        mallopt = ctypes.CDLL(None).mallopt
        mallopt(_M_MMAP_THRESHOLD, _LARGEST_HEAP_BUFFER)
        mallopt(_M_TRIM_THRESHOLD, _MOST_FREE_HEAP)
        if one_heap:
            mallopt(_M_ARENA_MAX, 1)


def release_memory() -> None:
    """Gives freed memory back to the system, after work whose like will not come again soon."""
    if platform.libc_ver()[0] == "glibc":
        ctypes.CDLL(None).malloc_trim(0)
