"""A batch on a real Dask cluster, on loopback."""

import json
import os
import re
import signal
import socket
import subprocess
import sys
from contextlib import ExitStack, contextmanager
from pathlib import Path
from unittest import mock

import numpy as np
import pytest
from support import (
    ADRT,
    assert_all_whole,
    attempt,
    needs_posix,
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
    """The address of a scheduler, a function that adds workers to it, and its process."""
    from distributed import Client

    monkeypatch.setenv("DASK_DISTRIBUTED__COMM__TIMEOUTS__CONNECT", "5s")  # for a killed worker
    contact = tmp_path / "scheduler.json"
    with ExitStack() as stack:
        scheduler = stack.enter_context(
            dask("scheduler", "--port", "0", "--scheduler-file", contact)
        )
        wait_until(lambda: contact.exists() and contact.read_text().endswith("}"))
        address = json.loads(contact.read_text())["address"]

        def add_workers(count, *flags, **options):
            arguments = ["worker", address, "--nthreads", "1", "--no-nanny", *flags]
            workers = [stack.enter_context(dask(*arguments, **options)) for _ in range(count)]
            with Client(address, set_as_default=False) as client:
                client.wait_for_workers(count, timeout=90)
            return workers

        yield address, add_workers, scheduler


def count_outputs():
    """Return the number of outputs. Outside Linux, a killed worker can leave a hidden file too."""
    return len(list(Path().glob("out/*.tif")))


def test_a_cluster_survives_losing_a_worker(rng, cluster):
    address, add_workers, _ = cluster
    victim, _ = add_workers(2)
    inputs = scans(rng, 120, 300)
    command = [*ADRT, "forward", *inputs, "absent.png", "--out-dir", "out", "--scheduler", address]
    with subprocess.Popen(command, stderr=subprocess.PIPE, text=True) as process:
        wait_until(lambda: count_outputs() >= 6)
        victim.kill()
        assert count_outputs() < 120
        said = process.stderr.read()
    assert said.count("\n") == 2 and "absent.png" in said and "1 of 121" in said, said
    assert count_outputs() == 120
    assert_all_whole("out")


@contextmanager
def run_under_way(rng, address, **seconds):
    """A batch that has finished a few of its 120 files, with these limits on its patience."""
    patience = "".join(f"cluster.{name} = {value}; " for name, value in seconds.items())
    start = (
        f"from adrt_cli.jobs import cluster; {patience}from adrt_cli.__main__ import main; main()"
    )
    options = ["--out-dir", "out", "--scheduler", address, "--jobs", "4"]
    command = [sys.executable, "-c", start, "forward", *scans(rng, 120, 300), *options]
    with subprocess.Popen(command, stderr=subprocess.PIPE, text=True) as process:
        try:
            wait_until(lambda: count_outputs() >= 8)
            yield process
        finally:
            process.kill()


@needs_posix("signals")
@pytest.mark.parametrize(
    ("victim", "name", "cause"),
    [
        ("scheduler", "SIGKILL", "stopped answering"),
        ("scheduler", "SIGSTOP", "stopped answering"),
        ("worker", "SIGKILL", "no workers"),
    ],
)
def test_a_cluster_that_goes_away_ends_the_run_with_one_error(rng, cluster, victim, name, cause):
    address, add_workers, scheduler = cluster
    (worker,) = add_workers(1)
    limits = {"ANSWER_SECONDS": 3, "COMEBACK_SECONDS": 2 if victim == "worker" else 60}
    with run_under_way(rng, address, **limits) as process:
        {"scheduler": scheduler, "worker": worker}[victim].send_signal(getattr(signal, name))
        said = process.communicate(timeout=60)[1]
    assert process.returncode == 1 and said.count("\n") == 1 and cause in said, said
    done = int(re.search(r"(\d+) of 120 files were done, and --skip-existing resumes", said)[1])
    assert 4 <= done <= count_outputs() <= done + 4


def test_a_worker_that_comes_back_in_time_lets_the_run_go_on(rng, cluster):
    address, add_workers, _ = cluster
    (worker,) = add_workers(1)
    with run_under_way(rng, address) as process:
        worker.kill()
        worker.wait()
        assert count_outputs() < 120
        add_workers(1)
        assert (process.communicate(timeout=90)[1], process.returncode) == ("", 0)
    assert count_outputs() == 120


def test_a_cluster_that_cannot_do_the_job(rng, cluster, tmp_path, monkeypatch):
    address, add_workers, _ = cluster
    command = f"forward {scans(rng, 1)[0]} --out-dir out --scheduler {address}"
    with monkeypatch.context() as patch:
        patch.setattr("adrt_cli.jobs.cluster.CONNECT_SECONDS", 2)
        assert "has no workers" in attempt(command).stderr
    Path("adrt_cli.py").write_text("raise ImportError")
    add_workers(1, env={**os.environ, "PYTHONPATH": str(tmp_path)})
    result = attempt(command)
    assert result.returncode == 1 and "has no adrt-cli" in result.stderr


def test_a_worker_keeps_within_its_own_memory_limit(rng, cluster):
    address, add_workers, _ = cluster
    add_workers(1, "--memory-limit", "500MB")
    scans(rng, 1, side=2)
    np.save("scans/wide.npy", np.ones((1, 15000), "u1"))  # Its plane of sums takes 537 MB.
    result = attempt(f"forward scans --out-dir out --section 8192 --scheduler {address}")
    assert result.returncode == 1 and "the Dask worker's memory limit" in result.stderr
    assert float(re.search(r"([\d.]+) MB is available", result.stderr)[1]) < 500
    assert os.listdir("out") == ["0.tif"]


def test_no_code_is_sent_to_a_worker_on_another_python(rng):
    with mock.patch("distributed.Client") as connect:
        client = connect.return_value
        client.get_versions.return_value = {"workers": {"w": {"host": {"python": "3.1.4.final.0"}}}}
        command = f"forward {scans(rng, 1)[0]} --out-dir out --scheduler tcp://127.0.0.1:1"
        refused(command, "worker w runs Python 3.1,")
    assert not client.run.called and not client.get_executor.called


def test_no_scheduler_or_no_dask(rng, monkeypatch):
    monkeypatch.setattr("adrt_cli.jobs.cluster.CONNECT_SECONDS", 0.3)
    with socket.socket() as closed:
        closed.bind(("127.0.0.1", 0))
        address = f"tcp://127.0.0.1:{closed.getsockname()[1]}"
        command = f"forward {scans(rng, 1)[0]} --out-dir out --scheduler {address}"
        refused(command, "cannot reach", address)
        monkeypatch.setitem(sys.modules, "distributed", None)
        refused(command, "[cluster]")
