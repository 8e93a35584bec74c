"""A Dask cluster as the executor of a batch. It needs `distributed`, from the `cluster` extra."""

import math
import os
import sys
import time
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from functools import partial
from typing import Any

from adrt_cli import __version__
from adrt_cli.errors import AdrtError, how_to_install
from adrt_cli.files.errors import naming_file
from adrt_cli.files.streams.temporaries import Temporary
from adrt_cli.jobs.batch import Job, Outcome, Task, Workers, run_one
from adrt_cli.jobs.memory import budget
from adrt_cli.logs import silence
from adrt_cli.operations.context import Context

CONNECT_SECONDS = 5
ANSWER_SECONDS = 15  # A busy scheduler may take this long to answer.
COMEBACK_SECONDS = 35  # When no worker is left, the run waits this long for one to join.
_NO_ANSWER = "the Dask scheduler at {} has stopped answering"
_POLL_SECONDS = 1  # The scheduler is asked about its workers no more often than this.
# This many files are queued for each of the workers' threads. That hides the network's delay, and
# does not flood the scheduler.
_QUEUED_PER_THREAD = 64
_KILLED_AT = 0.95  # By default, Dask kills a worker that uses this fraction of its memory limit.


@contextmanager
def cluster_workers(
    address: str, folder: str, jobs: int | None, threads: int | None
) -> Iterator[Workers]:
    """Connect to a scheduler, check its workers, and yield them.

    Each file gets one thread by default, since a worker has a task running on every core.
    """
    try:
        import distributed
    except ImportError:
        raise AdrtError(f"--scheduler needs Dask: {how_to_install('cluster')}") from None
    silence("distributed", "distributed.client", "tornado", "tornado.application", "asyncio")
    try:
        client = distributed.Client(address, timeout=CONNECT_SECONDS, set_as_default=False)
    except Exception as error:
        cause = "no answer" if isinstance(error, OSError) else error
        raise AdrtError(
            f"cannot reach the Dask scheduler at {address} ({cause}); give the address that "
            "`dask scheduler` prints when it starts"
        ) from error
    try:
        try:
            worker_threads = _check_workers(client, address, folder)
        except AdrtError:
            raise
        except Exception as error:
            raise AdrtError(_NO_ANSWER.format(address)) from error
        # Dask would reuse the result of a pure task, and not write its file again.
        executor = client.get_executor(pure=False)
        in_flight = jobs or _QUEUED_PER_THREAD * worker_threads
        watch = _Watch(client, address)
        yield Workers(executor, partial(_run, threads or 1), in_flight, watch.why_gone)
    finally:
        with suppress(Exception):  # A scheduler that is gone or hangs leaves nothing to close.
            client.close(timeout=CONNECT_SECONDS)


class _Watch:
    """Notices that the scheduler has stopped answering, or that no worker is left."""

    def __init__(self, client: Any, address: str) -> None:
        self._client, self._address = client, address
        self._last_poll = self._last_heartbeat = time.monotonic()
        self._heartbeats: dict[str, float] = {}

    def why_gone(self, has_lost_task: bool) -> str | None:
        if not has_lost_task and time.monotonic() < self._last_poll + _POLL_SECONDS:
            return None
        try:
            heartbeats = self._poll()
        except Exception:  # Dask raises many types of error for a lost connection.
            return _NO_ANSWER.format(self._address)
        self._last_poll = time.monotonic()
        # A worker whose machine has died stays listed for minutes, but sends no heartbeats.
        if heartbeats.items() - self._heartbeats.items():
            self._last_heartbeat = self._last_poll
        self._heartbeats = heartbeats
        if self._last_poll > self._last_heartbeat + COMEBACK_SECONDS:
            return (
                f"the Dask scheduler at {self._address} has had no workers for {COMEBACK_SECONDS} s"
            )
        return None

    def _poll(self) -> dict[str, float]:
        """Return when the scheduler last heard from each worker."""
        client = self._client
        if client.status != "running":
            raise ConnectionError(client.status)
        identity = client.sync(client.scheduler.identity, callback_timeout=ANSWER_SECONDS)
        return {name: worker["last_seen"] for name, worker in identity["workers"].items()}


def _run(threads: int, job: Job, task: Task) -> Outcome:
    """Run one file. This is called on a worker."""
    budget.worker_room = _worker_room
    return run_one(job, task, Context(threads))


def _worker_room() -> float:
    """Return the bytes that this worker can still take before Dask would kill it."""
    from distributed import get_worker

    worker = get_worker()
    limit = worker.memory_manager.memory_limit
    if not limit:
        return math.inf
    return float(max(_KILLED_AT * limit - worker.monitor.get_process_memory(), 0))


def _check_workers(client: Any, address: str, folder: str) -> int:
    """Check that the workers can run our jobs, and return how many threads they have."""
    try:
        client.wait_for_workers(1, timeout=CONNECT_SECONDS)
    except TimeoutError:
        raise AdrtError(
            f"the Dask scheduler at {address} has no workers; start one with "
            f"`dask worker {address}`"
        ) from None
    workers = _check_pythons(client)
    if not (workers and _check_package_and_folder(client, workers, folder)):
        raise AdrtError(f"no worker at {address} answers; their logs may say why")
    return int(sum(client.nthreads().values()))


def _check_pythons(client: Any) -> list[str]:
    """Return the workers that answer, after checking that each has this version of Python.

    This uses Dask's own report. Our probe travels as bytecode, which can crash another Python.
    """
    ours = f"{sys.version_info.major}.{sys.version_info.minor}"
    reports = client.get_versions()["workers"]
    for worker, report in reports.items():
        theirs = ".".join(report["host"]["python"].split(".")[:2])
        if theirs != ours:
            raise AdrtError(
                f"worker {worker} runs Python {theirs}, and this command runs {ours}; use the "
                "same version for both"
            )
    return list(reports)


def _check_package_and_folder(client: Any, workers: list[str], folder: str) -> bool:
    """Check that each worker has this version and sees the folder. Return whether any answered."""

    # A nested function travels as code, so it runs even where the package is missing.
    def probe(marker_path: str) -> tuple[str | None, bool]:
        import importlib

        try:
            version = importlib.import_module("adrt_cli").__version__
        except ImportError:
            version = None
        return version, os.path.exists(marker_path)

    with Temporary(folder) as marker:
        with naming_file(folder):
            marker.create().close()
        answers = client.run(probe, marker.path, workers=workers, on_error="ignore")
    for worker, (version, sees_folder) in answers.items():
        if version != __version__:
            has = f"adrt-cli {version}" if version else "no adrt-cli"
            raise AdrtError(f"worker {worker} has {has}; install version {__version__} on each")
        if not sees_folder:
            raise AdrtError(f"worker {worker} cannot see {folder}; they must share its file system")
    return bool(answers)
