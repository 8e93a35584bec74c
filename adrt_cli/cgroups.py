"""The limits that Linux's control groups, and so containers, put on this process.

The files are those of the kernel's admin guide, for both versions of control groups. A limit on
any group above this process's own binds it too.
"""

import os
from collections.abc import Iterator
from contextlib import suppress
from functools import cache

MEMBERSHIP, MOUNT = "/proc/self/cgroup", "/sys/fs/cgroup"

# For each version, this gives the file of the limit, the file of the usage, and the keys of the
# page cache in memory.stat. The cache counts as used, but the kernel frees it on demand. Usage
# includes the groups below this one, and in version 1 only the "total_" keys do the same.
_MEMORY_FILES = {
    1: (
        "memory.limit_in_bytes",
        "memory.usage_in_bytes",
        ("total_active_file", "total_inactive_file"),
    ),
    2: ("memory.max", "memory.current", ("active_file", "inactive_file")),
}


def memory_room() -> int | None:
    """Return the bytes that this process may still take, or None if no group limits them."""
    rooms = []
    for version, folder in _groups("memory"):
        limit, usage, cache_keys = _MEMORY_FILES[version]
        with suppress(OSError):  # A group with no limit lacks the file, or has "max" in it.
            room = read_number(f"{folder}/{limit}") - read_number(f"{folder}/{usage}")
            with suppress(OSError):
                room += sum(read_number(f"{folder}/memory.stat", f"{key} ") for key in cache_keys)
            rooms.append(room)
    return min(rooms, default=None)


@cache
def cpu_quota() -> float | None:
    """Return how many cores' worth of time this process may use, or None if there is no limit."""
    quotas = []
    for version, folder in _groups("cpu"):
        # A group with no quota lacks the file, or has "max" or -1 in it.
        with suppress(OSError, ZeroDivisionError):
            if version == 1:
                quota = read_number(f"{folder}/cpu.cfs_quota_us")
                period = read_number(f"{folder}/cpu.cfs_period_us")
            else:
                quota = read_number(f"{folder}/cpu.max")
                period = read_number(f"{folder}/cpu.max", column=1)
            quotas.append(quota / period)
    return min(quotas, default=None)


def read_number(path: str, label: str = "", column: int = 0) -> int:
    """Return a whole number from the line of a kernel's file that starts with `label`.

    `column` counts the words after the label, from 0. Raise OSError if there is no such number.
    """
    with open(path, "rb") as file:
        lines = file.read().splitlines()
    for line in lines:
        if line.startswith(label.encode()):
            with suppress(IndexError):
                if (word := line[len(label) :].split()[column]).isdigit():
                    return int(word)
    raise OSError(f"{path} has no number for {label!r}")


def _groups(controller: str) -> Iterator[tuple[int, str]]:
    """Yield the version and folder of this process's group, and of each group above it."""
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
            if not os.path.isdir(root):  # Controllers may share a folder, as in "cpu,cpuacct".
                root = f"{MOUNT}/{controllers}"
        else:
            continue
        # A container often has its own group at the root, whatever the path says.
        parts = path.rstrip("/").split("/")
        for depth in range(len(parts)):
            yield version, root + "/".join(parts[: depth + 1])
