"""Control groups of both versions, laid out as in the kernel's admin guide."""

from pathlib import Path

import pytest

from adrt_cli import cgroups
from adrt_cli.native.threads import thread_count


@pytest.fixture
def groups(monkeypatch):
    def make(membership, files):
        Path("membership").write_text(membership)
        for name, text in files.items():
            Path("mount", name).parent.mkdir(parents=True, exist_ok=True)
            Path("mount", name).write_text(f"{text}\n")
        cgroups.cpu_quota.cache_clear()

    monkeypatch.setattr(cgroups, "MEMBERSHIP", "membership")
    monkeypatch.setattr(cgroups, "MOUNT", "mount")
    yield make
    cgroups.cpu_quota.cache_clear()


def test_version_1_counts_the_cache_of_the_groups_below(groups):
    groups(
        "4:memory:/docker/abc\n3:cpu,cpuacct:/docker/abc\n",
        {
            "memory/memory.limit_in_bytes": 1000,
            "memory/memory.usage_in_bytes": 900,
            "memory/memory.stat": "inactive_file 1\nactive_file 2\n"
            "total_inactive_file 300\ntotal_active_file 40",
            "cpu,cpuacct/cpu.cfs_quota_us": 150000,
            "cpu,cpuacct/cpu.cfs_period_us": 100000,
        },
    )
    assert (cgroups.memory_room(), cgroups.cpu_quota()) == (440, 1.5)


def test_version_2_is_bound_by_the_groups_above(groups):
    groups(
        "0::/slice/job\n",
        {
            "slice/memory.max": 1000,
            "slice/memory.current": 900,
            "slice/memory.stat": "file 999\ninactive_file 300\nactive_file 40",
            "slice/cpu.max": "50000 100000",
            "slice/job/memory.max": "max",
            "slice/job/memory.current": 5,
            "slice/job/cpu.max": "max 100000",
        },
    )
    assert (cgroups.memory_room(), cgroups.cpu_quota()) == (440, 0.5)
    assert (thread_count(None), thread_count(3)) == (1, 3)


def test_no_limits(groups):
    groups("1:cpu:/\n", {"cpu/cpu.cfs_quota_us": -1, "cpu/cpu.cfs_period_us": 100000})
    assert (cgroups.memory_room(), cgroups.cpu_quota()) == (None, None)
