"""Refusing a job that cannot fit in memory, and holding back those that would not fit together."""

import math
import os
import re
import sys
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress

from adrt_cli.cgroups import memory_room, read_number
from adrt_cli.errors import AdrtError
from adrt_cli.units import readable_size

_OVERRIDE = "ADRT_MEMORY"  # The user can set the budget in this environment variable.
# Where psutil would be needed, a job below this size goes unchecked. Importing psutil would add 5%
# to its time, and the job takes less memory than Python and NumPy already have.
_SMALL_JOB_BYTES = 30 * 10**6
_UNITS = {"": 1, "k": 10**3, "m": 10**6, "g": 10**9, "t": 10**12}
_BINARY_UNITS = {"ki": 2**10, "mi": 2**20, "gi": 2**30, "ti": 2**40}


def available_memory() -> float:
    """Return the bytes that this process can still take, under the tightest limit on it."""
    if override := os.environ.get(_OVERRIDE, "").strip():
        return _parsed_size(override)
    if sys.platform == "linux":
        return max(min(_linux_limits()), 0)
    import psutil  # Linux does without it, since it is slow to import and ignores containers.

    return float(psutil.virtual_memory().available)


def _linux_limits() -> list[float]:
    """Return the room left in the machine, under the process's own limits, and in its container."""
    limits: list[float] = [os.sysconf("SC_PHYS_PAGES") * os.sysconf("SC_PAGE_SIZE")]
    with suppress(OSError):  # A sandbox may hide /proc.
        limits.append(1024 * read_number("/proc/meminfo", "MemAvailable:"))
    for limit, usage in (("Max address space", "VmSize:"), ("Max data size", "VmData:")):
        with suppress(OSError):  # The limit is "unlimited".
            used = 1024 * read_number("/proc/self/status", usage)
            limits.append(read_number("/proc/self/limits", limit) - used)
    if (room := memory_room()) is not None:
        limits.append(room)
    return limits


def _parsed_size(text: str) -> float:
    if text.lower() == "unlimited":
        return math.inf
    match = re.fullmatch(r"(\d+\.?\d*|\.\d+) *([kmgt]i?|)b?", text.lower())
    if not match:
        raise AdrtError(f"{_OVERRIDE}={text} is not a size such as 500M, 8GiB or unlimited")
    return float(match[1]) * (_UNITS | _BINARY_UNITS)[match[2]]


class _Budget:
    """The memory of this process, shared by the jobs that run in it."""

    def __init__(self) -> None:
        # On a Dask worker, this is set to return the room left under the worker's own limit.
        self.worker_room: Callable[[], float] = lambda: math.inf
        self._changed = threading.Condition()
        self._total = 0.0
        self._taken = 0
        self._is_limited_by_worker = False

    def check(self, needed: int, advice: str = "") -> None:
        """Refuse a job that needs more bytes than the whole budget. `advice` is a way out."""
        with self._changed:
            if not self._taken:  # While jobs run, what they hold would be counted twice.
                self._measure()
        if needed <= self._total:
            return
        if self._is_limited_by_worker:
            way_out = "under the Dask worker's memory limit (start it with a higher one)"
        else:
            way_out = f"({_OVERRIDE}=SIZE overrides that)"
        raise AdrtError(
            f"the job needs about {readable_size(needed)} of memory, and "
            f"{readable_size(self._total)} is available {way_out}"
            + (f"; {advice}" if advice else "")
        )

    @contextmanager
    def reserve(self, needed: int, perhaps: int = 0, advice: str = "") -> Iterator[None]:
        """Wait until `needed` bytes are free, and hold them until the block ends.

        `perhaps` is how many more the job may turn out to need. They are held as far as the
        budget goes, and the job calls `check` before it uses them.
        """
        is_small = needed + perhaps < _SMALL_JOB_BYTES
        if is_small and sys.platform != "linux" and _OVERRIDE not in os.environ:
            yield
            return
        with self._changed:
            self.check(needed, advice)
            share = int(min(needed + perhaps, self._total))
            self._changed.wait_for(lambda: not self._taken or self._taken + share <= self._total)
            self._taken += share
        try:
            yield
        finally:
            with self._changed:
                self._taken -= share
                self._changed.notify_all()

    def _measure(self) -> None:
        available, worker_room = available_memory(), self.worker_room()
        self._total = min(available, worker_room)
        self._is_limited_by_worker = worker_room < available


budget = _Budget()
