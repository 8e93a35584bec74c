"""`adrt lines`."""

from dataclasses import asdict
from typing import TYPE_CHECKING, Any

import click

from adrt_cli.commands import options, report
from adrt_cli.commands.batch import Batch, batch_options, path_arguments
from adrt_cli.commands.console import job_context, printable

if TYPE_CHECKING:
    from adrt_cli.analysis.lines.search import Line

_COLUMNS = ("x0", "y0", "x1", "y1", "angle", "score", "width")


@click.command()
@path_arguments("IMAGE...")
@click.option(
    "--count", type=click.IntRange(min=1), default=10, metavar="N", help="Report at most this many."
)
@click.option(
    "--min-score",
    type=click.FloatRange(min=0),
    callback=options.finite,
    default=7.0,
    metavar="X",
    help="The least significance, in standard errors.",
)
@click.option("--edges", is_flag=True, help="Find boundaries rather than lines.")
@click.option(
    "--overlay", type=options.FILE, metavar="OUT.png", help="Draw the lines over the image."
)
@options.page
@options.fill
@options.as_json
@batch_options("Write each image's overlay to this folder.")
def lines(
    paths: tuple[str, ...],
    count: int,
    min_score: float,
    edges: bool,
    overlay: str | None,
    page: int | None,
    fill: float | None,
    as_json: bool,
    batch: Batch,
    force: bool,
) -> None:
    """Find the strongest straight lines, bright or dark.

    Each is given by where it meets the image's border, in pixels from the top left; by its angle,
    in degrees anticlockwise from the horizontal; and by the segment that is really there. With
    many images, --json prints one object for each, on a line of its own.

    \b
    Examples:
      adrt lines in.png --overlay found.png
      adrt lines in.png --edges --count 4 --json
      adrt lines frames/*.jpg --json --out-dir found
    """
    from adrt_cli.jobs.lines import LinesJob
    from adrt_cli.operations.lines import LineOptions

    job = LinesJob(LineOptions(count, min_score, edges), page, fill, force)
    if len(paths) == 1 and batch.out_dir is None:
        batch.check_single_file()
        with job_context(paths[0], batch.threads, batch.quiet) as context:
            found = job(paths[0], overlay, context)
        report.show({"lines": _records(found)}, _table(found), as_json, overlay)
    elif overlay is None:
        batch.run_each(job, paths, lambda path: "png", show=_show_json if as_json else _show_table)
    else:
        raise click.UsageError("--overlay is for one image; --out-dir DIR takes those of many.")


def _show_json(path: str, found: list["Line"]) -> None:
    import json

    click.echo(json.dumps({"file": path, "lines": _records(found)}))


def _show_table(path: str, found: list["Line"]) -> None:
    click.echo("\n".join([printable(f"{path}:"), *_table(found), ""]))


def _records(found: list["Line"]) -> list[dict[str, Any]]:
    return [
        {key: _rounded(value, 2) for key, value in asdict(line).items() if key in _COLUMNS}
        | {
            "contrast": float(f"{line.contrast:.4g}"),  # the image's units may be of any size
            "segment": [_rounded(end, 2) for end in line.segment],
        }
        for line in found
    ]


def _table(found: list["Line"]) -> list[str]:
    """The segment is one word, so that every row has as many as the heading."""
    rows = [" ".join(f"{key:>9}" for key in (*_COLUMNS, "contrast")) + "  segment"]
    for line in found:
        numbers = " ".join(f"{_rounded(getattr(line, key), 1):9.1f}" for key in _COLUMNS)
        segment = ",".join(str(round(end)) for end in line.segment)
        rows.append(f"{numbers} {line.contrast:9.4g}  {segment}")
    return rows


def _rounded(value: float, places: int) -> float:
    return round(value, places) + 0.0  # which turns -0.0 into 0.0
