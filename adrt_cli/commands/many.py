"""One file or a whole folder: the arguments and options of the commands that take either."""

import os
from contextlib import AbstractContextManager
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import click

from adrt_cli.commands import options
from adrt_cli.commands.console import Progress, job_context, say_error, say_notice
from adrt_cli.transform.kernels import thread_count

if TYPE_CHECKING:
    from adrt_cli.jobs.batch import Job, Workers


def files(source: str, target: str) -> options.Decorator:
    return click.argument("paths", nargs=-1, required=True, metavar=f"{source} {target}")


batch_options = options.together(
    click.option(
        "--out-dir",
        metavar="DIR",
        help="Take every argument as an input, and write each to this folder, by default as TIFF.",
    ),
    click.option(
        "--jobs", type=click.IntRange(min=1), metavar="N", help="Files at once.  [default: cores]"
    ),
    click.option("--skip-existing", is_flag=True, help="Pass over inputs whose output exists."),
    click.option("--scheduler", metavar="ADDRESS", help="Run the files on this Dask cluster."),
)


@dataclass(frozen=True)
class Files:
    paths: tuple[str, ...]
    out_dir: str | None
    jobs: int | None
    skip_existing: bool
    scheduler: str | None
    threads: int | None
    quiet: bool

    @classmethod
    def take_from(cls, given: dict[str, Any]) -> "Files":
        """Remove its own arguments from a command's, which leaves those of the job."""
        return cls(**{name: given.pop(name) for name in cls.__dataclass_fields__})

    def __post_init__(self) -> None:
        if self.out_dir is not None:
            if "-" in self.paths:
                raise click.UsageError("--out-dir names outputs after inputs, so - cannot be one.")
        elif self.jobs or self.skip_existing or self.scheduler:
            raise click.UsageError("--jobs, --skip-existing and --scheduler go with --out-dir.")
        elif len(self.paths) != 2:
            raise click.UsageError("Give an input and an output, or any inputs and --out-dir DIR.")

    def locate(self, path: str) -> str:
        """The path as the job must be given it: workers have their own working directories."""
        return os.path.abspath(path) if self.scheduler else path

    def run(self, job: "Job", file_format: str | None, like: str | None = None) -> None:
        if self.out_dir is None:
            with job_context(self.paths[0], self.threads, self.quiet) as context:
                job(self.paths[0], self.paths[1], context)
            return
        from adrt_cli.jobs import batch

        inputs, folder = [*map(self.locate, self.paths)], self.locate(self.out_dir)
        pairs = batch.plan(inputs, folder, file_format or "tiff", like)
        pairs = [pair for pair in pairs if not (self.skip_existing and os.path.isfile(pair[1]))]
        failures = 0
        with self._workers(folder, len(pairs)) as workers, Progress(self.quiet) as progress:
            for done, outcome in enumerate(batch.run_all(job, pairs, workers), 1):
                if outcome.error or (outcome.notices and not self.quiet):
                    with progress.interrupted():
                        for notice in outcome.notices:
                            say_notice(outcome.input_path, notice)
                        if outcome.error:
                            say_error(outcome.error)
                            failures += 1
                progress.update(done / len(pairs))
        if failures:
            say_error(f"{failures} of {len(pairs)} files failed")
            raise click.exceptions.Exit(1)

    def _workers(self, folder: str, count: int) -> AbstractContextManager["Workers"]:
        if self.scheduler:
            from adrt_cli.jobs.cluster import cluster_workers

            return cluster_workers(self.scheduler, folder, self.jobs, self.threads)
        from adrt_cli.jobs.batch import local_workers

        threads = thread_count(self.threads)
        return local_workers(max(min(self.jobs or threads, count), 1), threads)
