"""Many files through one job, on any executor."""

import os
import threading
from collections.abc import Callable, Iterable, Iterator, Sequence
from concurrent.futures import FIRST_COMPLETED, Executor, Future, ThreadPoolExecutor, wait
from contextlib import contextmanager
from dataclasses import dataclass
from itertools import islice
from typing import Any, TypeAlias

from adrt_cli.errors import AdrtError
from adrt_cli.files.errors import FileError, naming_file
from adrt_cli.files.formats import SUFFIXES
from adrt_cli.files.streams.overwrite import identity
from adrt_cli.jobs.context import Context

# Takes an input's path, an output's (None if it needs none) and a context, and may return a
# report. Both it and its report must pickle, to travel to a cluster and back.
Job: TypeAlias = Callable[[str, Any, Context], object]

_QUEUED_PER_THREAD = 4  # enough that no thread waits, few enough that Ctrl-C cancels little


@dataclass(frozen=True)
class Task:
    number: int  # its place among the inputs
    input_path: str
    output_path: str | None


@dataclass(frozen=True)
class Outcome:
    task: Task
    notices: Sequence[str] = ()
    error: str | None = None
    report: object = None


@dataclass(frozen=True)
class Workers:
    executor: Executor
    run: Callable[[Job, Task], Outcome]
    in_flight: int  # files handed over at a time


def plan(
    inputs: Sequence[str], folder: str | None, format_for: Callable[[str], str], like: str | None
) -> list[Task]:
    """Pair each input with its output in the folder, refusing any clash, and make the folder."""
    if folder is None:
        return [Task(number, path, None) for number, path in enumerate(inputs)]
    if like is not None and (like == "-" or not os.path.isfile(like)):
        raise FileError(f"{like}: with --out-dir, --like must name a regular file")
    sources = {identity(path, 0): path for path in (*inputs, like) if path}
    sources.pop(None, None)
    claimed: dict[str, str] = {}
    tasks = []
    for number, path in enumerate(inputs):
        stem = os.path.splitext(os.path.basename(os.path.normpath(path)))[0]
        output = os.path.join(folder, stem + SUFFIXES[format_for(path)])
        # Regardless of case, because so many file systems are.
        key = os.path.realpath(output).casefold()
        if key in claimed:
            raise FileError(f"{output}: both {claimed[key]} and {path} would be written to it")
        if replaced := sources.get(identity(output, 1)):
            raise FileError(
                f"{output}: it would replace the input {replaced}; use another --out-dir"
            )
        claimed[key] = path
        tasks.append(Task(number, path, output))
    _make_folder(folder)
    return tasks


def _make_folder(folder: str) -> None:
    with naming_file(folder):
        if os.path.isfile(folder):
            raise AdrtError("it is a file, and --out-dir needs a folder")
        os.makedirs(folder, exist_ok=True)
        if not os.access(folder, os.W_OK):
            raise AdrtError("the folder cannot be written to")


def run_one(job: Job, task: Task, context: Context) -> Outcome:
    try:
        report = job(task.input_path, task.output_path, context)
    except AdrtError as error:
        return Outcome(task, context.notices_explaining(error), str(error))
    return Outcome(task, context.notices, report=report)


@contextmanager
def local_workers(jobs: int, threads: int) -> Iterator[Workers]:
    """Threads, which suffice because the codecs and the kernels release the GIL."""
    stopping = threading.Event()

    def check_in(done: float) -> None:
        if stopping.is_set():
            raise AdrtError("interrupted")

    def run(job: Job, task: Task) -> Outcome:
        return run_one(job, task, Context(max(threads // jobs, 1), check_in))

    executor = ThreadPoolExecutor(jobs)
    try:
        yield Workers(executor, run, _QUEUED_PER_THREAD * jobs)
    finally:
        stopping.set()
        executor.shutdown(cancel_futures=True)


def run_all(job: Job, tasks: Sequence[Task], workers: Workers) -> Iterator[Outcome]:
    """Each file's outcome, as it finishes."""
    waiting = iter(tasks)
    running: dict[Future[Outcome], Task] = {}
    while True:
        for task in islice(waiting, workers.in_flight - len(running)):
            running[workers.executor.submit(workers.run, job, task)] = task
        if not running:
            return
        for future in wait(running, return_when=FIRST_COMPLETED).done:
            task = running.pop(future)
            try:
                yield future.result()
            except Exception as error:  # a lost worker, say, which must not stop the other files
                cause = str(error).partition("\n")[0]
                yield Outcome(task, error=f"{task.input_path}: {type(error).__name__}: {cause}")


def in_order(
    outcomes: Iterable[Outcome], tasks: Sequence[Task], progress: Callable[[float], None]
) -> Iterator[Outcome]:
    """The outcomes in the order of their tasks, each as soon as those before it are in."""
    early: dict[Task, Outcome] = {}
    due = 0
    for finished, outcome in enumerate(outcomes, 1):
        early[outcome.task] = outcome
        progress(finished / len(tasks))
        while due < len(tasks) and tasks[due] in early:
            yield early.pop(tasks[due])
            due += 1
