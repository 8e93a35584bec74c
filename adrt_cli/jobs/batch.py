"""Many files through one job, on any executor."""

import os
import threading
from collections.abc import Callable, Iterable, Iterator, Sequence
from concurrent.futures import FIRST_COMPLETED, Executor, Future, ThreadPoolExecutor, wait
from contextlib import contextmanager
from dataclasses import dataclass
from functools import partial
from itertools import islice
from typing import Any, TypeAlias

from adrt_cli.errors import AdrtError
from adrt_cli.files.errors import naming_file
from adrt_cli.files.formats import SUFFIXES
from adrt_cli.files.streams.overwrite import identity
from adrt_cli.operations.context import Context

# A job takes the input's path, the output's path (None if there is none) and a context, and may
# return a report. The job and its report must pickle, to travel to a cluster and back.
Job: TypeAlias = Callable[[str, Any, Context], object]

_WATCH_SECONDS = 1  # While no file finishes, the workers are checked this often.
_QUEUED_PER_THREAD = 4  # This many files wait for each thread, so that none is ever idle.


@dataclass(frozen=True)
class Task:
    """One input of a batch, and where its output goes."""

    number: int  # This is its place among the inputs, from 0.
    input_path: str
    output_path: str | None


@dataclass(frozen=True)
class Outcome:
    """How a task ended: with an error, or with the job's report."""

    task: Task
    notices: Sequence[str] = ()
    error: str | None = None
    report: object = None


@dataclass(frozen=True)
class Workers:
    """What runs the tasks: threads of this process, or a cluster."""

    executor: Executor
    run: Callable[[Job, Task], Outcome]
    in_flight: int  # At most this many tasks are submitted at a time.
    # This returns why the workers can do no more, or None while they can. Its argument says
    # whether a task has just been lost, which is a reason to check at once.
    why_gone: Callable[[bool], str | None] = lambda has_lost_task: None


def plan(
    inputs: Sequence[str], folder: str | None, format_for: Callable[[str], str], like: str | None
) -> list[Task]:
    """Pair each input with its output in the folder, refusing any clash, and make the folder."""
    if folder is None:
        return [Task(number, path, None) for number, path in enumerate(inputs)]
    if like is not None and (like == "-" or not os.path.isfile(like)):
        raise AdrtError("with --out-dir, --like must name a regular file", file=like)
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
            raise AdrtError(f"both {claimed[key]} and {path} would be written to it", file=output)
        if replaced := sources.get(identity(output, 1)):
            raise AdrtError(
                f"it would replace the input {replaced}; use another --out-dir", file=output
            )
        claimed[key] = path
        tasks.append(Task(number, path, output))
    _make_folder(folder)
    return tasks


def is_done(job: Job, task: Task) -> bool:
    """Whether the output is whole, and what the job would write: an image, unless it says more."""
    if task.output_path is None or not os.path.isfile(task.output_path):
        return False
    if own_test := getattr(job, "is_done", None):
        return bool(own_test(task.input_path, task.output_path))
    from adrt_cli.jobs.image_output import finished_image

    return finished_image(task.output_path) is not None


def _make_folder(folder: str) -> None:
    with naming_file(folder):
        if os.path.isfile(folder):
            raise AdrtError("it is a file, and --out-dir needs a folder")
        os.makedirs(folder, exist_ok=True)
        if not os.access(folder, os.W_OK):
            raise AdrtError("the folder cannot be written to")


def run_one(job: Job, task: Task, context: Context) -> Outcome:
    """Run the job on one file, and return a failure as its outcome rather than raise it."""
    try:
        report = job(task.input_path, task.output_path, context)
    except AdrtError as error:
        return Outcome(task, context.notices_for_error(error), str(error))
    return Outcome(task, context.notices, report=report)


@contextmanager
def local_workers(
    jobs: int, threads: int, say_now: Callable[[Task, str], None]
) -> Iterator[Workers]:
    """Yield a pool of threads. They suffice, because the codecs and the kernels release the GIL."""
    stopping = threading.Event()

    def stop_if_asked(done: float) -> None:
        if stopping.is_set():
            raise AdrtError("interrupted")

    def run(job: Job, task: Task) -> Outcome:
        context = Context(max(threads // jobs, 1), stop_if_asked, say_now=partial(say_now, task))
        return run_one(job, task, context)

    executor = ThreadPoolExecutor(jobs)
    try:
        yield Workers(executor, run, _QUEUED_PER_THREAD * jobs)
    finally:
        stopping.set()
        executor.shutdown(cancel_futures=True)


def run_all(job: Job, tasks: Sequence[Task], workers: Workers, skipped: int) -> Iterator[Outcome]:
    """Yield each file's outcome as it finishes. If the workers are gone, raise one error."""
    waiting, done = iter(tasks), skipped
    running: dict[Future[Outcome], Task] = {}

    def check_workers(has_lost_task: bool) -> None:
        if cause := workers.why_gone(has_lost_task):
            raise AdrtError(
                f"{cause}; {done} of {skipped + len(tasks)} files were done, and --skip-existing "
                "resumes the run"
            )

    while True:
        for task in islice(waiting, workers.in_flight - len(running)):
            running[_submitted(workers, job, task)] = task
        if not running:
            return
        finished = wait(running, _WATCH_SECONDS, FIRST_COMPLETED).done
        outcomes = [_outcome_of(future, running.pop(future)) for future in finished]
        done += sum(outcome.error is None for outcome in outcomes)
        if running or any(map(_was_lost, finished)):
            check_workers(any(map(_was_lost, finished)))
        yield from outcomes


def _submitted(workers: Workers, job: Job, task: Task) -> Future[Outcome]:
    try:
        return workers.executor.submit(workers.run, job, task)
    except Exception as error:  # The cluster may be gone, which `run_all` then checks.
        failed: Future[Outcome] = Future()
        failed.set_exception(error)
        return failed


def _was_lost(future: Future[Outcome]) -> bool:
    return future.cancelled() or future.exception() is not None


def _outcome_of(future: Future[Outcome], task: Task) -> Outcome:
    try:
        return future.result()
    except Exception as error:  # A file that kills its worker must not stop the other files.
        cause = str(error).partition("\n")[0]
        return Outcome(task, error=f"{task.input_path}: {type(error).__name__}: {cause}")


def in_order(
    outcomes: Iterable[Outcome], tasks: Sequence[Task], progress: Callable[[float], None]
) -> Iterator[Outcome]:
    """Yield the outcomes in the order of their tasks, each as soon as those before it are in."""
    early: dict[Task, Outcome] = {}
    due = 0
    for finished, outcome in enumerate(outcomes, 1):
        early[outcome.task] = outcome
        progress(finished / len(tasks))
        while due < len(tasks) and tasks[due] in early:
            yield early.pop(tasks[due])
            due += 1
