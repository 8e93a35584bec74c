"""`adrt lines`."""

import os
from functools import partial
from typing import TYPE_CHECKING, Any

import click

from adrt_cli.commands import options, report
from adrt_cli.commands.batch import Batch, batch_options, path_arguments
from adrt_cli.commands.console import job_context, printable

if TYPE_CHECKING:
    from adrt_cli.analysis.lines.line import Line

_COLUMNS = ("x0", "y0", "x1", "y1", "angle", "score", "width")


@click.command()
@path_arguments("IMAGE...")
@click.option(
    "--count",
    type=click.IntRange(min=1),
    default=10,
    metavar="N",
    help="Report at most this many lines.",
)
@click.option(
    "--min-score",
    type=click.FloatRange(min=0),
    callback=options.finite,
    default=7.0,
    metavar="X",
    help="Report only lines that score at least this. Noise scores less than 7.",
)
@click.option("--edges", is_flag=True, help="Find boundaries between dark and light instead.")
@click.option(
    "--overlay",
    type=options.FILE,
    metavar="OUT.png",
    help="Write the image with the lines boxed, and numbered in the order of the report.",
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

    The report gives where each line meets the image's border, in pixels from the top left; its
    angle, in degrees anticlockwise from the horizontal; its score, which is its contrast in
    standard errors; and the segment from its start to its end. A line with gaps has several
    pieces, which --json lists. With many images, --json prints one object a line.

    \b
    Examples:
      adrt lines in.png
      adrt lines in.png --overlay found.png
      adrt lines in.png --edges --count 4 --json
      adrt lines frames/*.jpg --json --out-dir found
    """
    from adrt_cli.jobs.lines import LinesJob
    from adrt_cli.operations.lines import LineOptions

    doubtful_input = paths[1] if len(paths) == 2 and batch.out_dir is None else None
    job = LinesJob(LineOptions(count, min_score, edges), page, fill, force, doubtful_input)
    if len(paths) == 1 and batch.out_dir is None and not os.path.isdir(paths[0]):
        batch.check_single_file()
        with job_context(paths[0], batch.threads, batch.quiet) as context:
            found = job(paths[0], overlay, context)
        table = _table(found, numbered=overlay is not None)
        report.show({"lines": _records(found)}, table, as_json, overlay)
    elif overlay is None:
        show_table = partial(_show_table, numbered=batch.out_dir is not None)
        batch.run_each(job, paths, lambda path: "png", show=_show_json if as_json else show_table)
    else:
        raise click.UsageError("--overlay is for one image; --out-dir DIR takes those of many.")


def _show_json(path: str, found: list["Line"]) -> None:
    report.show_json_line(path, {"lines": _records(found)})


def _show_table(path: str, found: list["Line"], numbered: bool) -> None:
    click.echo("\n".join([printable(f"{path}:"), *_table(found, numbered), ""]))


def _records(found: list["Line"]) -> list[dict[str, Any]]:
    """Return the lines as JSON objects."""
    return [
        {key: _rounded(getattr(line, key), 2) for key in _COLUMNS}
        | {
            # The image's units may be of any size, so this keeps digits rather than decimals.
            "contrast": float(f"{line.contrast:.4g}"),
            "segment": [_rounded(end, 2) for end in line.segment],
            "pieces": [[_rounded(end, 2) for end in piece] for piece in line.pieces],
        }
        for line in found
    ]


def _table(found: list["Line"], numbered: bool) -> list[str]:
    """Return a heading and a row for each line, with its number in the overlay if `numbered`."""
    # A segment is one word, so that every row has as many words as the heading.
    segments = [",".join(str(round(end)) for end in line.segment) for line in found]
    width = max(map(len, ["segment", *segments]))
    heading = " ".join(f"{key:>9}" for key in (*_COLUMNS, "contrast"))
    rows = [f"{heading}  {'segment':{width}}  pieces"]
    for line, segment in zip(found, segments, strict=True):
        values = " ".join(f"{_rounded(getattr(line, key), 1):9.1f}" for key in _COLUMNS)
        rows.append(f"{values} {line.contrast:9.4g}  {segment:{width}}  {len(line.pieces):6}")
    if numbered:
        return [f"{row}  {number or 'number':>6}" for number, row in enumerate(rows)]
    return rows


def _rounded(value: float, places: int) -> float:
    """Return the rounded value, with 0.0 for -0.0."""
    return round(value, places) + 0.0
