"""How many threads a job may use."""

import math
import os
import time
from functools import lru_cache

from adrt_cli import cgroups
from adrt_cli.checks import check_integer

_MOST_THREADS = 1024  # No job has enough tasks for more threads than this.


def thread_count(requested: int | None) -> int:
    """Return how many threads to use: by default, one per core that this process may keep busy."""
    if requested is not None:
        return min(check_integer("threads", requested), _MOST_THREADS)
    cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count()
    quota = cgroups.cpu_quota()
    return min(cores or 1, math.ceil(quota) if quota else _MOST_THREADS)


def recent_thread_count(requested: int | None) -> int:
    """Return `thread_count(requested)`, but count the cores at most once a second.

    Counting the cores on every call would take a tenth of the time of a small transform.
    """
    return _count_in(int(time.monotonic())) if requested is None else thread_count(requested)


@lru_cache(1)
def _count_in(second: int) -> int:
    return thread_count(None)
