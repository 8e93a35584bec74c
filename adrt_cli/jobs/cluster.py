"""A Dask cluster as the executor of a batch. It needs `distributed`, from the `cluster` extra."""

import os
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager
from functools import partial
from typing import Any

from adrt_cli import __version__
from adrt_cli.errors import AdrtError
from adrt_cli.jobs.batch import Job, Outcome, Task, Workers, run_one
from adrt_cli.jobs.context import Context
from adrt_cli.logs import silence

CONNECT_SECONDS = 5


@contextmanager
def cluster_workers(
    address: str, folder: str, jobs: int | None, threads: int | None
) -> Iterator[Workers]:
    """Each file gets one thread by default, since a worker has a task running on every core."""
    try:
        import distributed
    except ImportError:
        raise AdrtError(
            "--scheduler needs Dask: install adrt-cli with its [cluster] extra"
        ) from None
    silence("distributed", "distributed.client", "tornado", "tornado.application", "asyncio")
    try:
        client = distributed.Client(address, timeout=CONNECT_SECONDS, set_as_default=False)
    except Exception as error:
        cause = "no answer" if isinstance(error, OSError) else error
        raise AdrtError(f"cannot reach the Dask scheduler at {address} ({cause})") from error
    with client:
        slots = _check_workers(client, address, folder)
        # Not pure: the same arguments must write their file again on another day.
        executor = client.get_executor(pure=False)
        yield Workers(executor, partial(_run, threads or 1), jobs or 64 * slots)


def _run(threads: int, job: Job, task: Task) -> Outcome:
    return run_one(job, task, Context(threads))


def _check_workers(client: Any, address: str, folder: str) -> int:
    """How many tasks the workers run at once. Each must have this version and this folder."""

    # Nested, so that it travels as code and runs even where the package is missing.
    def probe(witness: str) -> tuple[str | None, bool]:
        import importlib

        try:
            version = importlib.import_module("adrt_cli").__version__
        except ImportError:
            version = None
        return version, os.path.exists(witness)

    try:
        client.wait_for_workers(1, timeout=CONNECT_SECONDS)
    except TimeoutError:
        raise AdrtError(f"the Dask scheduler at {address} has no workers") from None
    with tempfile.NamedTemporaryFile(dir=folder, prefix=".adrt-") as witness:
        answers = client.run(probe, os.path.abspath(witness.name), on_error="ignore")
    if not answers:
        raise AdrtError(f"no worker at {address} can run our code; match their Python to this one")
    for worker, (version, sees_folder) in answers.items():
        if version != __version__:
            has = f"adrt-cli {version}" if version else "no adrt-cli"
            raise AdrtError(f"worker {worker} has {has}; install version {__version__} on each")
        if not sees_folder:
            raise AdrtError(f"worker {worker} cannot see {folder}; they must share its file system")
    return int(sum(client.nthreads().values()))
