"""Many files in one call, here and on a Dask cluster."""

import json
import os
import signal
import socket
import subprocess
import sys
import threading
import time
from contextlib import ExitStack, contextmanager
from pathlib import Path

import numpy as np
import pytest
import tifffile
from support import ADRT, assert_same, attempt, random_image, read_png, refused, run, write_png

from adrt_cli.jobs import memory


def scans(rng, count, side=20):
    Path("scans").mkdir()
    for index in range(count):
        np.save(f"scans/{index}.npy", random_image(rng, (side, side), "u1"))
    return [f"scans/{index}.npy" for index in range(count)]


def wait_until(condition):
    deadline = time.monotonic() + 90
    while not condition():
        assert time.monotonic() < deadline
        time.sleep(0.01)


def assert_all_whole(folder):
    for path in Path(folder).iterdir():
        run(f"forward scans/{path.stem}.npy single.tif")
        assert path.read_bytes() == Path("single.tif").read_bytes()


@pytest.mark.parametrize("jobs", [1, 3])
def test_there_and_back_with_the_bytes_of_single_runs(rng, jobs):
    inputs = scans(rng, 20)
    run(f"forward {' '.join(inputs)} --out-dir new/sinograms --jobs {jobs}")
    assert_all_whole("new/sinograms")
    sinograms = " ".join(map(str, Path("new/sinograms").iterdir()))
    run(f"inverse {sinograms} --out-dir back --format png")
    for name in inputs:
        assert_same(read_png(f"back/{Path(name).stem}.png"), np.load(name))


def test_clashes_are_refused_before_any_work():
    write_png("a.png", np.ones((2, 2), "u1"))
    for name in ("a.tif", "b.tif"):
        tifffile.imwrite(name, np.ones((2, 2), "u1"))
    refused("full b.tif a.png a.tif --out-dir out", "both a.png and a.tif")
    assert not Path("out").exists()
    refused("full a.png b.tif --out-dir . --force", "would replace the input b.tif")
    refused("inverse a.tif b.tif --out-dir out --like -", "regular file")
    refused("full a.png --out-dir b.tif", "needs a folder")
    refused("full a.png b.tif --out-dir out --format png", "PNG cannot hold a sinogram")


def test_a_bad_file_stops_nothing_else(rng):
    inputs = scans(rng, 5)
    Path(inputs[1]).write_bytes(b"")
    result = attempt(f"forward absent.png {' '.join(inputs)} --out-dir out")
    *errors, closing = result.stderr.splitlines()
    assert result.returncode == 1 and "2 of 6 files failed" in closing
    assert sorted(line.split(": ")[2] for line in errors) == ["absent.png", inputs[1]]
    assert sorted(os.listdir("out")) == ["0.tif", "2.tif", "3.tif", "4.tif"]


def test_warnings_name_their_file(rng):
    np.save("a.npy", rng.random((4, 4)))
    run("forward a.npy --out-dir out --dtype int32", "a.npy: its sums were rounded")
    run("forward a.npy --out-dir out --dtype int32 --quiet")


def test_ctrl_c_leaves_whole_files_and_the_run_resumes(rng):
    inputs = scans(rng, 150, 128)
    with subprocess.Popen(
        [*ADRT, "forward", *inputs, "--out-dir", "out"],
        stderr=subprocess.PIPE,
        preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL),
    ) as process:
        wait_until(Path("out/2.tif").exists)
        process.send_signal(signal.SIGINT)
        assert process.stderr.read() == b""
    finished = {path: path.stat().st_ino for path in Path("out").iterdir()}
    assert_all_whole("out")
    run(f"forward {' '.join(inputs)} --out-dir out --skip-existing")
    assert len(os.listdir("out")) == 150
    assert all(path.stat().st_ino == inode for path, inode in finished.items())


def test_jobs_wait_for_memory(monkeypatch):
    monkeypatch.setattr(memory, "available_memory", lambda: 100)
    started = threading.Event()

    def second_job():
        with memory.budget.reserve(60):
            started.set()

    with memory.budget.reserve(60):
        threading.Thread(target=second_job).start()
        assert not started.wait(0.2)
    assert started.wait(60)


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
