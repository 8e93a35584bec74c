"""Measures adrt beside its peers, and prints the tables of docs/performance.md."""

import contextlib
import tempfile
from collections.abc import Callable

import click
import layouts
import least_squares
import peers
import processes
import resampling
import transforms
from harness import ADRT, execute, use_users_environment

PARTS: dict[str, list[Callable[[], None]]] = {
    "transform": [transforms.against_adrt],
    "photograph": [processes.large_photograph],
    "peers": [peers.others],
    "process": [processes.one_file, processes.many_files],
    "compression": [layouts.compression],
    "scaling": [peers.scaling],
    "lsq": [least_squares.noisy, least_squares.iterations, least_squares.direct],
    "layouts": [layouts.strips, layouts.codecs, layouts.growth],
    "memory": [processes.memory, processes.estimates],
    "resample": [resampling.resampling],
}


@click.command()
@click.argument("parts", nargs=-1, type=click.Choice(list(PARTS)))
def main(parts: tuple[str, ...]) -> None:
    """Run the named parts, or all of them. `scaling` takes 12 GB of memory.

    `peers` draws the page's figure again.
    """
    use_users_environment()
    execute(ADRT, "--version")
    for name in parts or PARTS:
        for measure in PARTS[name]:
            with tempfile.TemporaryDirectory() as folder, contextlib.chdir(folder):
                measure()


if __name__ == "__main__":
    main()
