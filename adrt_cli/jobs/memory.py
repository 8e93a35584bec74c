"""Refusing a job that cannot fit in memory, and holding back those that would not fit together."""

import math
import os
import re
import threading
from collections.abc import Iterator
from contextlib import contextmanager, suppress

from adrt_cli.cgroups import memory_room, read_number
from adrt_cli.errors import AdrtError
from adrt_cli.units import readable_size

_OVERRIDE = "ADRT_MEMORY"  # The user can set the budget in this environment variable.
_UNITS = {"": 1, "k": 10**3, "m": 10**6, "g": 10**9, "t": 10**12}
_BINARY_UNITS = {"ki": 2**10, "mi": 2**20, "gi": 2**30, "ti": 2**40}


def available_memory() -> float:
    """Return the bytes that this process can still take, under the tightest limit on it."""
    if override := os.environ.get(_OVERRIDE, "").strip():
        return _parsed_size(override)
    limits = [math.inf]
    with suppress(AttributeError, OSError, ValueError):
        limits.append(os.sysconf("SC_PHYS_PAGES") * os.sysconf("SC_PAGE_SIZE"))
    with suppress(OSError):
        limits.append(1024 * read_number("/proc/meminfo", "MemAvailable:"))
    for limit, usage in (("Max address space", "VmSize:"), ("Max data size", "VmData:")):
        with suppress(OSError):
            used = 1024 * read_number("/proc/self/status", usage)
            limits.append(read_number("/proc/self/limits", limit) - used)
    if (room := memory_room()) is not None:
        limits.append(room)
    return max(min(limits), 0)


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
        self._changed = threading.Condition()
        self._total = self._taken = 0.0

    def check(self, needed: int, advice: str = "") -> None:
        if needed > self._total:
            raise AdrtError(
                f"the job needs about {readable_size(needed)} of memory, and "
                f"{readable_size(self._total)} is available ({_OVERRIDE}=SIZE overrides that)"
                + (f"; {advice}" if advice else "")
            )

    @contextmanager
    def reserve(self, needed: int, perhaps: int = 0, advice: str = "") -> Iterator[None]:
        """Wait until `needed` bytes are free, and `perhaps` more as far as there is room."""
        with self._changed:
            if not self._taken:
                self._total = available_memory()
            self.check(needed, advice)
            share = min(needed + perhaps, self._total)
            self._changed.wait_for(lambda: not self._taken or self._taken + share <= self._total)
            self._taken += share
        try:
            yield
        finally:
            with self._changed:
                self._taken -= share
                self._changed.notify_all()


budget = _Budget()
