"""One file or many: the arguments and options of the commands that take either."""

import os
from collections.abc import Callable, Sequence
from contextlib import AbstractContextManager
from functools import partial
from typing import TYPE_CHECKING, Any, NamedTuple

import click

from adrt_cli.commands import options
from adrt_cli.commands.console import NoticePrinter, Progress, job_context, say_error
from adrt_cli.commands.paths import (
    InputName,
    PathName,
    PathsError,
    literal_output,
    many_inputs,
    one_input,
)
from adrt_cli.errors import AdrtError
from adrt_cli.native.threads import thread_count

if TYPE_CHECKING:
    from adrt_cli.jobs.batch import Job, Task, Workers
    from adrt_cli.jobs.folders import InputKind

_BATCH_OPTIONS = ("out_dir", "jobs", "skip_existing", "scheduler", "threads", "quiet")
# These do not change what an output holds. Its format shows in its name.
_NOT_IN_RECIPE = {*_BATCH_OPTIONS, "paths", "force", "as_json", "file_format"}


def path_arguments(metavar: str) -> options.Decorator:
    """Add the argument `paths`: an input and an output, or with --out-dir any number of inputs.

    If `metavar` ends in "...", the command takes no output there, so every path is an input.
    """

    def expanded(paths: tuple[str, ...]) -> tuple[str, ...]:
        if metavar.endswith("...") or click.get_current_context().params["out_dir"] is not None:
            return many_inputs(paths)
        return one_input(paths[0]), *map(literal_output, paths[1:])

    return options.together(
        click.argument("paths", type=PathName(), nargs=-1, required=True, metavar=metavar),
        options.gathered("paths", expanded, "paths"),
    )


def batch_options(
    out_dir_help: str = "Take every argument as an input file or folder, and write the results "
    "to this folder, by default as TIFF.",
    force: options.Decorator = options.force,
    takes: "InputKind" = "images",
) -> options.Decorator:
    """Add the options of a batch, and pass them to the command as its argument `batch`.

    `takes` says which files the command reads from a folder.
    """
    return options.together(
        click.option("--out-dir", type=options.FOLDER, metavar="DIR", help=out_dir_help),
        click.option(
            "--jobs",
            type=click.IntRange(min=1),
            metavar="N",
            help="Work on this many files at once.  [default: one per core]",
        ),
        click.option(
            "--skip-existing",
            is_flag=True,
            help="Resume a run with --out-dir: keep each output that is whole, and was made from "
            "the same input with the same options.",
        ),
        click.option(
            "--scheduler",
            metavar="ADDRESS",
            help="Run the files on the Dask cluster at this address, such as tcp://HOST:8786.",
        ),
        force,
        options.threads,
        options.quiet,
        options.gathered("batch", partial(Batch, takes), *_BATCH_OPTIONS),
    )


class Batch(NamedTuple):
    """How a command's files are to be run."""

    takes: "InputKind"
    out_dir: str | None
    jobs: int | None
    skip_existing: bool
    scheduler: str | None
    threads: int | None
    quiet: bool

    def locate(self, path: str) -> str:
        """Return the path for a job to use. A cluster's workers need it absolute."""
        return os.path.abspath(path) if self.scheduler else path

    def run(self, job: "Job", paths: Sequence[str], file_format: str | None) -> None:
        """Run a job that always has an output: on one pair of files, or into the folder."""
        if self.out_dir is not None:
            self.run_each(job, paths, lambda path: file_format or "tiff")
            return
        input_path, output_path = self.input_and_output(paths)
        with job_context(input_path, self.threads, self.quiet) as context:
            job(input_path, output_path, context)

    def input_and_output(self, paths: Sequence[str]) -> tuple[str, str]:
        """Return the two files of a run that is not a batch, or refuse any other number."""
        if len(paths) != 2:
            raise PathsError("Give an input and an output, or any inputs and --out-dir DIR.")
        self.check_single_file()
        return paths[0], paths[1]

    def check_single_file(self) -> None:
        """Refuse what only a batch can take: its options, or a folder as the input."""
        if self.jobs or self.skip_existing or self.scheduler:
            raise click.UsageError("--jobs, --skip-existing and --scheduler need --out-dir DIR.")
        path = click.get_current_context().params["paths"][0]
        if path != "-" and os.path.isdir(path):
            raise AdrtError(
                "Is a directory; to take the files in it, give --out-dir DIR and no other output",
                file=path,
            )

    def run_each(
        self,
        job: "Job",
        paths: Sequence[str],
        format_for: Callable[[str], str],
        show: Callable[[str, Any], None] = lambda path, report: None,
    ) -> None:
        """Run the job on every file, and on those under every folder.

        `format_for` gives an input's output format. Without --out-dir, the job's output is None.
        `show` gets each input that succeeded, in order, with what the job returned for it.
        """
        if "-" in paths:
            raise click.UsageError("Standard input (-) cannot be part of a batch. Name its file.")
        if self.out_dir is None and (self.skip_existing or self.scheduler):
            raise click.UsageError("--skip-existing and --scheduler need --out-dir DIR.")
        from adrt_cli.jobs import batch

        progress = Progress(self.quiet)
        printer = NoticePrinter(progress, self.quiet)
        planned = self._plan(paths, format_for, printer)
        tasks = planned
        if self.skip_existing and self.out_dir is not None:
            tasks = batch.unfinished(job, planned, partial(printer.say, self.out_dir))
        failures = 0
        with progress, self._workers(len(tasks), printer) as workers:
            outcomes = batch.run_all(job, tasks, workers, len(planned) - len(tasks))
            for outcome in batch.in_order(outcomes, tasks, progress.update):
                for notice in outcome.notices:
                    printer.say(outcome.task.name, notice)
                with progress.interrupted():
                    if outcome.error:
                        failures += 1
                        say_error(outcome.error)
                    else:
                        show(outcome.task.name, outcome.report)
        if failures:
            say_error(f"{failures} of {len(tasks)} files failed")
            raise click.exceptions.Exit(1)

    def _plan(
        self, paths: Sequence[str], format_for: Callable[[str], str], printer: NoticePrinter
    ) -> list["Task"]:
        from adrt_cli.jobs import batch
        from adrt_cli.jobs.folders import find_inputs

        settings, shared_inputs = _settings_and_shared_inputs()
        excluded = shared_inputs if self.out_dir is None else [*shared_inputs, self.out_dir]
        inputs = [
            found
            for path in paths
            for found in find_inputs(path, self.takes, excluded, printer.say)
        ]
        return batch.plan(inputs, self.out_dir, format_for, settings, shared_inputs, self.locate)

    def _workers(self, count: int, printer: NoticePrinter) -> AbstractContextManager["Workers"]:
        if self.scheduler and self.out_dir is not None:
            from adrt_cli.jobs.cluster import cluster_workers

            folder = self.locate(self.out_dir)
            return cluster_workers(self.scheduler, folder, self.jobs, self.threads)
        from adrt_cli.jobs.batch import local_workers

        threads = thread_count(self.threads)
        jobs = max(min(self.jobs or threads, count), 1)
        return local_workers(jobs, threads, printer.say)


def _settings_and_shared_inputs() -> tuple[str, list[str]]:
    """Return the running command and its options as a text, and the files that its options name.

    Every job of the batch reads those files, such as that of --like.
    """
    context = click.get_current_context()
    settings, shared_inputs = [context.command.name], []
    for parameter in context.command.params:
        value = context.params[parameter.name or ""]
        if isinstance(parameter.type, InputName) and isinstance(value, str):
            shared_inputs.append(value)
            value = os.path.realpath(value)
        if parameter.name not in _NOT_IN_RECIPE:
            settings.append(f"{parameter.name}={value!r}")
    return repr(settings), shared_inputs
