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
from adrt_cli.files.streams.descriptors import STANDARD_INPUT, STANDARD_OUTPUT
from adrt_cli.files.streams.overwrite import identity
from adrt_cli.jobs.existing import Verdict, has_stamp, judge, recipe_of, stamp
from adrt_cli.jobs.folders import Input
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
    name: str  # This is the input's path as the user knows it.
    input_path: str
    output_path: str | None = None
    recipe: str = ""  # The output is stamped with this; see `existing`.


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
    inputs: Sequence[Input],
    folder: str | None,
    format_for: Callable[[str], str],
    settings: str,
    shared_inputs: Sequence[str],
    locate: Callable[[str], str],
) -> list[Task]:
    """Pair each input with its output in the folder, refuse any clash, and make the folders.

    `settings` describes the command and its options, and `shared_inputs` are the files that every
    job reads. `locate` turns a path into the one that the workers must use.
    """
    if folder is None:
        return [Task(number, found.path, found.path) for number, found in enumerate(inputs)]
    if not folder:
        raise AdrtError("--out-dir is empty; give a folder's name, or . for the current one")
    for path in shared_inputs:
        if path == "-" or not os.path.isfile(path):
            raise AdrtError(
                "a batch reads this once for each input, so it must be an existing regular file",
                file=path,
            )
    pairs = dict.fromkeys(  # A file that is named twice, or also found in a folder, is taken once.
        (found.path, os.path.join(folder, found.stem + SUFFIXES[format_for(found.path)]))
        for found in inputs
    )
    recipes = {path: recipe_of(settings, [path, *shared_inputs]) for path, _ in pairs}
    # If the outputs lie beside the inputs, those of an earlier run have been found as inputs too.
    own_outputs = {
        os.path.realpath(output) for path, output in pairs if has_stamp(output, recipes[path])
    }
    to_do = [pair for pair in pairs if os.path.realpath(pair[0]) not in own_outputs]
    input_paths, output_paths = [path for path, _ in to_do], [output for _, output in to_do]
    _check_clashes(input_paths, output_paths)
    _check_inputs_survive([*input_paths, *shared_inputs], output_paths)
    for output_folder in dict.fromkeys([folder, *map(os.path.dirname, output_paths)]):
        _make_folder(output_folder)
    return [
        Task(number, path, locate(path), locate(output), recipes[path])
        for number, (path, output) in enumerate(to_do)
    ]


def _check_clashes(input_paths: Sequence[str], output_paths: Sequence[str]) -> None:
    written_from: dict[str, str] = {}
    for path, output in zip(input_paths, output_paths, strict=True):
        # Names that differ only in case are one file on Windows, on macOS and on memory cards.
        key = os.path.realpath(output).casefold()
        if key in written_from:
            raise AdrtError(
                f"both {written_from[key]} and {path} would be written to it; rename one of them, "
                "or give each its own --out-dir",
                file=output,
            )
        written_from[key] = path


def _check_inputs_survive(input_paths: Sequence[str], output_paths: Sequence[str]) -> None:
    inputs = {identity(path, STANDARD_INPUT): path for path in input_paths}
    inputs.pop(None, None)
    for output in output_paths:
        if replaced := inputs.get(identity(output, STANDARD_OUTPUT)):
            raise AdrtError(
                f"it would replace the input {replaced}; use another --out-dir", file=output
            )


def _make_folder(folder: str) -> None:
    with naming_file(folder):
        if os.path.isfile(folder):
            raise AdrtError("it is a file, and --out-dir needs a folder; name another")
        os.makedirs(folder, exist_ok=True)
        if not os.access(folder, os.W_OK):
            raise AdrtError("the folder cannot be written to; use another --out-dir")


def unfinished(job: Job, tasks: Sequence[Task], notice: Callable[[str], None]) -> list[Task]:
    """Return the tasks that --skip-existing leaves to do."""
    verdicts = [judge(job, task.input_path, task.output_path or "", task.recipe) for task in tasks]
    if count := verdicts.count(Verdict.UNVERIFIED):
        notice(
            f"kept {count} of the images here without knowing which options made them, since they "
            "carry no record of that; leave out --skip-existing to make them again"
        )
    return [task for task, verdict in zip(tasks, verdicts, strict=True) if verdict is Verdict.TO_DO]


def run_one(job: Job, task: Task, context: Context) -> Outcome:
    """Run the job on one file, and return a failure as its outcome rather than raise it."""
    try:
        report = job(task.input_path, task.output_path, context)
    except AdrtError as error:
        return Outcome(task, context.notices_for_error(error), str(error))
    if task.output_path is not None:
        stamp(task.output_path, task.recipe)
    return Outcome(task, context.notices, report=report)


@contextmanager
def local_workers(
    jobs: int, threads: int, say_now: Callable[[str, str], None]
) -> Iterator[Workers]:
    """Yield a pool of threads. They suffice, because the codecs and the kernels release the GIL."""
    stopping = threading.Event()

    def stop_if_asked(done: float) -> None:
        if stopping.is_set():
            raise AdrtError("interrupted")

    def run(job: Job, task: Task) -> Outcome:
        context = Context(
            max(threads // jobs, 1), stop_if_asked, say_now=partial(say_now, task.name)
        )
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
