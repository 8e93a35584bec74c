"""One file or a whole folder: the arguments and options of the commands that take either."""

import os
from collections.abc import Callable, Sequence
from contextlib import AbstractContextManager
from dataclasses import dataclass, fields
from typing import TYPE_CHECKING, Any

import click

from adrt_cli.commands import options
from adrt_cli.commands.console import Progress, job_context, say_error, say_notice
from adrt_cli.native.threads import thread_count
from adrt_cli.operations.context import SLOW_KERNELS

if TYPE_CHECKING:
    from adrt_cli.jobs.batch import Job, Task, Workers


def path_arguments(metavar: str) -> options.Decorator:
    """The argument `paths`: an input and an output, or with --out-dir any number of inputs."""
    return click.argument("paths", type=options.FILE, nargs=-1, required=True, metavar=metavar)


def batch_options(
    out_dir_help: str = "Take every argument as an input, and write each to this folder, by "
    "default as TIFF.",
    force: options.Decorator = options.force,
) -> options.Decorator:
    """Add the options of a batch, and pass them to the command as its argument `batch`."""
    return options.together(
        click.option("--out-dir", type=options.FOLDER, metavar="DIR", help=out_dir_help),
        click.option(
            "--jobs",
            type=click.IntRange(min=1),
            metavar="N",
            help="Files at once.  [default: cores]",
        ),
        click.option(
            "--skip-existing", is_flag=True, help="Pass over inputs whose output is whole."
        ),
        click.option("--scheduler", metavar="ADDRESS", help="Run the files on this Dask cluster."),
        force,
        options.threads,
        options.quiet,
        options.gathered("batch", Batch, *(field.name for field in fields(Batch))),
    )


@dataclass(frozen=True)
class Batch:
    """How a command's files are to be run."""

    out_dir: str | None
    jobs: int | None
    skip_existing: bool
    scheduler: str | None
    threads: int | None
    quiet: bool

    def locate(self, path: str) -> str:
        """Return the path for a job to use. A cluster's workers need it absolute."""
        return os.path.abspath(path) if self.scheduler else path

    def run(
        self, job: "Job", paths: Sequence[str], file_format: str | None, like: str | None = None
    ) -> None:
        """Run a job that always has an output: on one pair of files, or into the folder."""
        if self.out_dir is not None:
            self.run_each(job, paths, lambda path: file_format or "tiff", like)
            return
        self.check_single_file()
        if len(paths) != 2:
            raise click.UsageError("Give an input and an output, or any inputs and --out-dir DIR.")
        with job_context(paths[0], self.threads, self.quiet) as context:
            job(paths[0], paths[1], context)

    def check_single_file(self) -> None:
        """Refuse the options that mean nothing unless there is a batch."""
        if self.jobs or self.skip_existing or self.scheduler:
            raise click.UsageError("--jobs, --skip-existing and --scheduler go with --out-dir.")

    def run_each(
        self,
        job: "Job",
        inputs: Sequence[str],
        format_for: Callable[[str], str],
        like: str | None = None,
        show: Callable[[str, Any], None] = lambda path, report: None,
    ) -> None:
        """Run the job on every input. With no folder, its output is None.

        `format_for` gives an input's output format. `show` gets each input that succeeded, in
        the order given, with what the job returned for it.
        """
        if "-" in inputs:
            raise click.UsageError(
                "A batch names its results after its inputs, so - cannot be one."
            )
        if self.out_dir is None and (self.skip_existing or self.scheduler):
            raise click.UsageError("--skip-existing and --scheduler go with --out-dir.")
        from adrt_cli.jobs import batch

        folder = None if self.out_dir is None else self.locate(self.out_dir)
        tasks = batch.plan([self.locate(path) for path in inputs], folder, format_for, like)
        if self.skip_existing:
            tasks = [task for task in tasks if not batch.is_done(job, task)]
        failures = 0
        with Progress(self.quiet) as progress:
            printer = _NoticePrinter(progress, self.quiet)
            with self._workers(folder, len(tasks), printer) as workers:
                outcomes = batch.run_all(job, tasks, workers, len(inputs) - len(tasks))
                for outcome in batch.in_order(outcomes, tasks, progress.update):
                    for notice in outcome.notices:
                        printer.say(outcome.task, notice)
                    with progress.interrupted():
                        if outcome.error:
                            failures += 1
                            say_error(outcome.error)
                        else:
                            show(inputs[outcome.task.number], outcome.report)
        if failures:
            say_error(f"{failures} of {len(tasks)} files failed")
            raise click.exceptions.Exit(1)

    def _workers(
        self, folder: str | None, count: int, printer: "_NoticePrinter"
    ) -> AbstractContextManager["Workers"]:
        if self.scheduler and folder is not None:
            from adrt_cli.jobs.cluster import cluster_workers

            return cluster_workers(self.scheduler, folder, self.jobs, self.threads)
        from adrt_cli.jobs.batch import local_workers

        threads = thread_count(self.threads)
        return local_workers(max(min(self.jobs or threads, count), 1), threads, printer.say)


@dataclass
class _NoticePrinter:
    """Prints the notices of a batch, from any thread. Slow kernels are named only once."""

    progress: Progress
    quiet: bool
    _has_named_slow_kernels: bool = False

    def say(self, task: "Task", text: str) -> None:
        with self.progress.interrupted():
            is_repeat = text == SLOW_KERNELS and self._has_named_slow_kernels
            self._has_named_slow_kernels |= text == SLOW_KERNELS
            if not (self.quiet or is_repeat):
                say_notice(task.input_path, text)
