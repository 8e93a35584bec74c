"""The memory budget."""

import sys
import threading
from types import SimpleNamespace

import numpy as np
import psutil
import pytest
from support import (
    linux_only,
    refused,
    shell,
)

from adrt_cli.errors import AdrtError
from adrt_cli.jobs import memory


def test_jobs_wait_for_memory(monkeypatch):
    monkeypatch.setenv("ADRT_MEMORY", "100")
    started = threading.Event()

    def second_job():
        with memory.budget.reserve(60):
            started.set()

    with memory.budget.reserve(60):
        threading.Thread(target=second_job).start()
        assert not started.wait(0.2)
    assert started.wait(60)


def test_a_job_too_large_for_memory_is_refused_with_the_figure(monkeypatch):
    np.save("in.npy", np.ones((1, 60000), "u1"))
    monkeypatch.setattr(memory, "available_memory", lambda: 2e9)
    refused(
        "forward in.npy s.tif --section 32768",
        "in.npy",
        "needs about 8.6 GB",
        "2.0 GB is available",
    )


@linux_only
def test_a_limit_on_address_space_counts():
    import resource

    np.save("in.npy", np.ones((1, 60000), "u1"))

    def limit():
        resource.setrlimit(resource.RLIMIT_AS, (3 * 10**9,) * 2)

    assert (
        "needs about"
        in shell("adrt forward in.npy s.tif --section 32768", 1, preexec_fn=limit).stderr
    )


@pytest.mark.parametrize(
    ("text", "size"), [("500M", 5e8), ("1.5 GiB", 1.5 * 2**30), ("2048", 2048)]
)
def test_the_budget_can_be_overridden(monkeypatch, text, size):
    monkeypatch.setenv("ADRT_MEMORY", text)
    assert memory.available_memory() == size


def test_a_refusal_names_the_override(monkeypatch):
    np.save("in.npy", np.ones((300, 300), "u1"))
    monkeypatch.setenv("ADRT_MEMORY", "1k")
    refused("forward in.npy s.tif", "1.0 kB is available", "ADRT_MEMORY")
    monkeypatch.setenv("ADRT_MEMORY", "plenty")
    refused("forward in.npy s.tif", "ADRT_MEMORY=plenty is not a size")


def test_this_system_reports_its_available_memory():
    assert 10**7 < memory.available_memory() <= psutil.virtual_memory().total


@pytest.mark.parametrize("system", ["win32", "darwin"])
def test_other_systems_ask_psutil(monkeypatch, system):
    monkeypatch.setattr(sys, "platform", system)
    monkeypatch.setattr(psutil, "virtual_memory", lambda: SimpleNamespace(available=12345))
    assert memory.available_memory() == 12345
    with memory.budget.reserve(10**6):  # A small job does not ask.
        pass
    with pytest.raises(AdrtError, match=r"12\.3 kB is available"), memory.budget.reserve(10**8):
        pass
