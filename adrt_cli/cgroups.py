"""The limits that Linux's control groups, and so containers, put on this process.

The files are those of the kernel's admin guide, for both versions of control groups. A limit on
any group above this process's own binds it too.
"""

import os
from collections.abc import Iterator
from contextlib import suppress
from functools import cache

MEMBERSHIP, MOUNT = "/proc/self/cgroup", "/sys/fs/cgroup"

# By version: the file of the limit, the file of the usage, and the keys in memory.stat of the
# page cache, which counts as used but is given up on demand. Usage includes the groups below;
# version 1 does so in memory.stat only under the keys that begin with "total_".
_MEMORY_FILES = {
    1: (
        "memory.limit_in_bytes",
        "memory.usage_in_bytes",
        ("total_active_file", "total_inactive_file"),
    ),
    2: ("memory.max", "memory.current", ("active_file", "inactive_file")),
}


def memory_room() -> int | None:
    """The bytes that this process may still take, if any group limits that."""
    rooms = []
    for version, folder in _groups("memory"):
        limit, usage, cache_keys = _MEMORY_FILES[version]
        with suppress(OSError):  # no such file, or a limit of "max"
            room = figure(f"{folder}/{limit}") - figure(f"{folder}/{usage}")
            with suppress(OSError):
                room += sum(figure(f"{folder}/memory.stat", f"{key} ") for key in cache_keys)
            rooms.append(room)
    return min(rooms, default=None)


@cache
def cpu_quota() -> float | None:
    """How many cores' worth of time this process may use, if any group limits that."""
    quotas = []
    for version, folder in _groups("cpu"):
        with suppress(OSError, ZeroDivisionError):  # no such file, or a quota of "max" or -1
            if version == 1:
                quota = figure(f"{folder}/cpu.cfs_quota_us")
                period = figure(f"{folder}/cpu.cfs_period_us")
            else:
                quota, period = figure(f"{folder}/cpu.max"), figure(f"{folder}/cpu.max", place=1)
            quotas.append(quota / period)
    return min(quotas, default=None)


def figure(path: str, label: str = "", place: int = 0) -> int:
    """The whole number that is that many words after `label`, on the line that starts with it."""
    with open(path, "rb") as file:
        lines = file.read().splitlines()
    for line in lines:
        if line.startswith(label.encode()):
            with suppress(IndexError):
                if (word := line[len(label) :].split()[place]).isdigit():
                    return int(word)
    raise OSError(f"{path} gives no figure for {label!r}")


def _groups(controller: str) -> Iterator[tuple[int, str]]:
    """The version and folder of this process's group, and of each group above it."""
    try:
        with open(MEMBERSHIP, errors="replace") as file:
            memberships = [line.rstrip("\n").split(":", 2) for line in file if ":" in line]
    except OSError:
        return
    for _, controllers, path in memberships:
        if not controllers:
            version, root = 2, MOUNT
        elif controller in controllers.split(","):
            version, root = 1, f"{MOUNT}/{controller}"
            if not os.path.isdir(root):  # several may share a folder, such as "cpu,cpuacct"
                root = f"{MOUNT}/{controllers}"
        else:
            continue
        # A container often has its own group at the root, whatever the path says.
        parts = path.rstrip("/").split("/")
        for depth in range(len(parts)):
            yield version, root + "/".join(parts[: depth + 1])
