"""A batch on a real Dask cluster, on loopback."""

import json
import os
import socket
import subprocess
import sys
from contextlib import ExitStack, contextmanager
from pathlib import Path

import pytest
from support import (
    ADRT,
    assert_all_whole,
    attempt,
    refused,
    scans,
    wait_until,
)


@contextmanager
def dask(*arguments, **options):
    """A real `dask` process, on loopback only, away from the test's working directory."""
    command = [sys.executable, "-m", "dask", *arguments, "--host", "127.0.0.1", "--no-dashboard"]
    command += ["--dashboard-address", "127.0.0.1:0"]
    os.makedirs("elsewhere", exist_ok=True)
    with subprocess.Popen(
        command, cwd="elsewhere", stderr=subprocess.DEVNULL, **options
    ) as process:
        try:
            yield process
        finally:
            process.kill()


@pytest.fixture
def cluster(tmp_path, monkeypatch):
    """The address of a scheduler, and a function that adds a worker to it."""
    from distributed import Client

    monkeypatch.setenv("DASK_DISTRIBUTED__COMM__TIMEOUTS__CONNECT", "5s")  # for a killed worker
    contact = tmp_path / "scheduler.json"
    with ExitStack() as stack:
        stack.enter_context(dask("scheduler", "--port", "0", "--scheduler-file", contact))
        wait_until(lambda: contact.exists() and contact.read_text().endswith("}"))
        address = json.loads(contact.read_text())["address"]

        def add_workers(count, **options):
            arguments = ["worker", address, "--nthreads", "1", "--no-nanny"]
            workers = [stack.enter_context(dask(*arguments, **options)) for _ in range(count)]
            with Client(address, set_as_default=False) as client:
                client.wait_for_workers(count, timeout=90)
            return workers

        yield address, add_workers


def test_a_cluster_survives_losing_a_worker(rng, cluster):
    address, add_workers = cluster
    victim, _ = add_workers(2)
    inputs = scans(rng, 120, 300)
    command = [*ADRT, "forward", *inputs, "absent.png", "--out-dir", "out", "--scheduler", address]
    with subprocess.Popen(command, stderr=subprocess.PIPE, text=True) as process:
        wait_until(lambda: len(list(Path().glob("out/*.tif"))) >= 6)
        victim.kill()
        assert len(os.listdir("out")) < 120
        said = process.stderr.read()
    assert said.count("\n") == 2 and "absent.png" in said and "1 of 121" in said, said
    assert len(os.listdir("out")) == 120
    assert_all_whole("out")


def test_a_cluster_that_cannot_do_the_job(rng, cluster, tmp_path, monkeypatch):
    address, add_workers = cluster
    command = f"forward {scans(rng, 1)[0]} --out-dir out --scheduler {address}"
    with monkeypatch.context() as patch:
        patch.setattr("adrt_cli.jobs.cluster.CONNECT_SECONDS", 2)
        assert "has no workers" in attempt(command).stderr
    Path("adrt_cli.py").write_text("raise ImportError")
    add_workers(1, env={**os.environ, "PYTHONPATH": str(tmp_path)})
    result = attempt(command)
    assert result.returncode == 1 and "has no adrt-cli" in result.stderr


def test_no_scheduler_or_no_dask(rng, monkeypatch):
    monkeypatch.setattr("adrt_cli.jobs.cluster.CONNECT_SECONDS", 0.3)
    with socket.socket() as closed:
        closed.bind(("127.0.0.1", 0))
        address = f"tcp://127.0.0.1:{closed.getsockname()[1]}"
        command = f"forward {scans(rng, 1)[0]} --out-dir out --scheduler {address}"
        refused(command, "cannot reach", address)
        monkeypatch.setitem(sys.modules, "distributed", None)
        refused(command, "[cluster]")
