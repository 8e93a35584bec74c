"""Refusing a job that cannot fit in memory, and holding back those that would not fit together."""

import os
import re
import threading
from collections.abc import Iterator
from contextlib import contextmanager, suppress

from adrt_cli.errors import AdrtError
from adrt_cli.files.images.model import ImageSpec
from adrt_cli.transform import kernels
from adrt_cli.transform.forward import is_narrow

# For each version of Linux's control groups: its mount point, limit and usage.
_CGROUPS = {
    "": ("/sys/fs/cgroup", "memory.max", "memory.current"),
    "memory": ("/sys/fs/cgroup/memory", "memory.limit_in_bytes", "memory.usage_in_bytes"),
}
_CACHED = ("active", "inactive")  # file pages count as used, but are given up on demand


def readable_size(size: float) -> str:
    for unit, name in ((1e9, "GB"), (1e6, "MB"), (1e3, "kB")):
        if size >= unit:
            return f"{size / unit:.1f} {name}"
    return f"{size:.0f} bytes"


def lane_bytes(spec: ImageSpec) -> int:
    """The size of a partial sum of this image's pixels."""
    return 2 * spec.pixel_type.itemsize if is_narrow(spec.pixel_type) else 8


def kernel_memory(size: tuple[int, int], side: int, lane: int) -> int:
    """What the kernels themselves take while they work on one plane."""
    if kernels.active().name == "numpy":
        return 48 * side * side
    return lane * max(size) * (min(size) + side // 32)


def available_memory() -> float:
    """Bytes that this process can still take: the least of every limit that can be read."""
    limits = [float("inf")]
    with suppress(AttributeError, OSError, ValueError):
        limits.append(os.sysconf("SC_PHYS_PAGES") * os.sysconf("SC_PAGE_SIZE"))
    with suppress(OSError):
        limits.append(1024 * _figure("/proc/meminfo", "MemAvailable:"))
    for limit, usage in (("Max address space", "VmSize:"), ("Max data size", "VmData:")):
        with suppress(OSError):
            used = 1024 * _figure("/proc/self/status", usage)
            limits.append(_figure("/proc/self/limits", limit) - used)
    for folder, limit, usage in _cgroups():
        with suppress(OSError):
            room = _figure(f"{folder}/{limit}")
            if room < min(limits) * 64:  # no limit at all shows as a vast one
                cached = sum(_figure(f"{folder}/memory.stat", f"{kind}_file") for kind in _CACHED)
                limits.append(room - _figure(f"{folder}/{usage}") + cached)
    return max(min(limits), 0)


def _figure(path: str, label: str = "") -> int:
    with open(path) as file:
        match = re.search(rf"^{label}\s*(\d+)", file.read(), re.MULTILINE)
    if not match:
        raise OSError(f"{path} gives no figure for {label!r}")
    return int(match[1])


def _cgroups() -> Iterator[tuple[str, str, str]]:
    """This process's control group and those above it."""
    with suppress(OSError), open("/proc/self/cgroup") as file:
        for _, controller, path in (line.rstrip().split(":", 2) for line in file):
            if controller in _CGROUPS:
                root, limit, usage = _CGROUPS[controller]
                parts = path.rstrip("/").split("/")
                for depth in range(len(parts)):
                    yield root + "/".join(parts[: depth + 1]), limit, usage


class _Budget:
    """The memory of this process, shared by the jobs that run in it."""

    def __init__(self) -> None:
        self._changed = threading.Condition()
        self._total = self._taken = 0.0

    def check(self, needed: int) -> None:
        if needed > self._total:
            raise AdrtError(
                f"the job needs about {readable_size(needed)} of memory, and "
                f"{readable_size(self._total)} is available"
            )

    @contextmanager
    def reserve(self, needed: int, perhaps: int = 0) -> Iterator[None]:
        """Wait until `needed` bytes are free, and `perhaps` more as far as there is room."""
        with self._changed:
            if not self._taken:
                self._total = available_memory()
            self.check(needed)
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
