"""Many files through one job, on any executor."""

import os
import threading
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import FIRST_COMPLETED, Executor, Future, ThreadPoolExecutor, wait
from contextlib import contextmanager
from dataclasses import dataclass
from itertools import islice
from typing import TypeAlias

from adrt_cli.errors import AdrtError
from adrt_cli.files.blame import FileError, blaming
from adrt_cli.files.formats import SUFFIXES
from adrt_cli.files.overwrite import identity
from adrt_cli.jobs.context import Context

Job: TypeAlias = Callable[[str, str, Context], None]


@dataclass(frozen=True)
class Outcome:
    input_path: str
    notices: Sequence[str] = ()
    error: str | None = None


@dataclass(frozen=True)
class Workers:
    executor: Executor
    run: Callable[[Job, str, str], Outcome]
    in_flight: int  # files handed over at a time


def plan(
    inputs: Sequence[str], folder: str, file_format: str, like: str | None
) -> list[tuple[str, str]]:
    """Pair each input with its output, refusing any clash, and make the folder."""
    if like is not None and (like == "-" or not os.path.isfile(like)):
        raise FileError(f"{like}: with --out-dir, --like must name a regular file")
    sources = {identity(path, 0): path for path in (*inputs, like) if path}
    sources.pop(None, None)
    claimed: dict[str, str] = {}
    pairs = []
    for path in inputs:
        stem = os.path.splitext(os.path.basename(os.path.normpath(path)))[0]
        output = os.path.join(folder, stem + SUFFIXES[file_format])
        # Regardless of case, because so many file systems are.
        key = os.path.realpath(output).casefold()
        if key in claimed:
            raise FileError(f"{output}: both {claimed[key]} and {path} would be written to it")
        if replaced := sources.get(identity(output, 1)):
            raise FileError(
                f"{output}: it would replace the input {replaced}; use another --out-dir"
            )
        claimed[key] = path
        pairs.append((path, output))
    with blaming(folder):
        if os.path.isfile(folder):
            raise AdrtError("it is a file, and --out-dir needs a folder")
        os.makedirs(folder, exist_ok=True)
        if not os.access(folder, os.W_OK):
            raise AdrtError("the folder cannot be written to")
    return pairs


def run_one(job: Job, input_path: str, output_path: str, context: Context) -> Outcome:
    try:
        job(input_path, output_path, context)
    except AdrtError as error:
        return Outcome(input_path, context.notices_explaining(error), str(error))
    return Outcome(input_path, context.notices)


@contextmanager
def local_workers(jobs: int, threads: int) -> Iterator[Workers]:
    """Threads, which suffice because the codecs and the kernels release the GIL."""
    stopping = threading.Event()

    def check_in(done: float) -> None:
        if stopping.is_set():
            raise AdrtError("interrupted")

    def run(job: Job, input_path: str, output_path: str) -> Outcome:
        return run_one(job, input_path, output_path, Context(max(threads // jobs, 1), check_in))

    executor = ThreadPoolExecutor(jobs)
    try:
        yield Workers(executor, run, 4 * jobs)
    finally:
        stopping.set()
        executor.shutdown(cancel_futures=True)


def run_all(job: Job, pairs: Sequence[tuple[str, str]], workers: Workers) -> Iterator[Outcome]:
    """Each file's outcome, as it finishes."""
    waiting = iter(pairs)
    running: dict[Future[Outcome], str] = {}
    while True:
        for input_path, output_path in islice(waiting, workers.in_flight - len(running)):
            running[workers.executor.submit(workers.run, job, input_path, output_path)] = input_path
        if not running:
            return
        for future in wait(running, return_when=FIRST_COMPLETED).done:
            input_path = running.pop(future)
            try:
                yield future.result()
            except Exception as error:  # a lost worker, say, which must not stop the other files
                cause = str(error).partition("\n")[0]
                yield Outcome(input_path, error=f"{input_path}: {type(error).__name__}: {cause}")
