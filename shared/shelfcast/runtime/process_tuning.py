"""Sets up the interpreter and the allocator for work that comes in large batches."""

import ctypes
import gc
import platform
import sys

_M_TRIM_THRESHOLD, _M_MMAP_THRESHOLD = -1, -3  # from glibc's malloc.h


def tune_process() -> None:
    # A batch makes many objects and few cycles, so collecting in the middle of one finds nothing.
    gc.freeze()
    gc.set_threshold(200_000)
    # After each call to a server, a stage waits this long for a busy one to let it run again.
    sys.setswitchinterval(0.0002)
    # Left alone, glibc gives each large buffer back, and the next step faults its pages in again.
    if platform.libc_ver()[0] == "glibc":
        mallopt = ctypes.CDLL(None).mallopt
        mallopt(_M_MMAP_THRESHOLD, 32 * 2**20)
        mallopt(_M_TRIM_THRESHOLD, 128 * 2**20)


def release_memory() -> None:
    """Gives freed memory back to the system, after work whose like will not come again soon."""
    if platform.libc_ver()[0] == "glibc":
        ctypes.CDLL(None).malloc_trim(0)
