"""Measures adrt beside its peers, and prints the tables of docs/performance.md."""

import contextlib
import tempfile
from collections.abc import Callable
from pathlib import Path

import click
import geometry
import least_squares
import processes
import transforms
from harness import ADRT, execute, use_users_environment

PARTS = ("peers", "scaling", "process", "batch", "memory", "lsq", "resample", "lines")


@click.command()
@click.argument("parts", nargs=-1, type=click.Choice(PARTS))
@click.option("--plot", type=click.Path(path_type=Path, resolve_path=True), help="Draw `peers`.")
def main(parts: tuple[str, ...], plot: Path | None) -> None:
    """Run the named parts, or all of them. That takes 12 GB of memory and 10 GB of disk."""
    measurements: list[Callable[[], None]] = [
        lambda: transforms.peers(plot),
        transforms.scaling,
        processes.one_file,
        processes.many_files,
        processes.memory,
        least_squares.noisy,
        geometry.resampling,
        geometry.lines,
    ]
    use_users_environment()
    execute(ADRT, "--version")
    for name, measure in zip(PARTS, measurements, strict=True):
        if name in (parts or PARTS):
            with tempfile.TemporaryDirectory() as folder, contextlib.chdir(folder):
                measure()


if __name__ == "__main__":
    main()
