"""`adrt lines`."""

from dataclasses import asdict

import click

from adrt_cli.commands import options, report
from adrt_cli.commands.console import job_context


@click.command()
@click.argument("image")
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
@click.option("--edges", is_flag=True, help="Find boundaries rather than thin lines.")
@click.option("--overlay", metavar="OUT.png", help="Draw the lines over the image.")
@options.page
@options.fill
@options.as_json
@options.common
def lines(
    image: str,
    count: int,
    min_score: float,
    edges: bool,
    overlay: str | None,
    page: int | None,
    fill: float | None,
    as_json: bool,
    force: bool,
    threads: int | None,
    quiet: bool,
) -> None:
    """Find the strongest straight lines, bright or dark.

    Each is given by where it meets the image's border, in pixels from the top left, and by its
    angle, in degrees anticlockwise from the horizontal.

    \b
    Examples:
      adrt lines in.png --overlay found.png
      adrt lines in.png --edges --count 4 --json
    """
    from adrt_cli.jobs.lines import LinesJob

    with job_context(image, threads, quiet) as context:
        found = LinesJob(count, min_score, edges, page, fill, force)(image, overlay, context)
    rows = [{key: round(value, 2) + 0.0 for key, value in asdict(line).items()} for line in found]
    table = [" ".join(f"{key:>9}" for key in ("x0", "y0", "x1", "y1", "angle", "score"))]
    table += [" ".join(f"{value:9.1f}" for value in row.values()) for row in rows]
    report.show({"lines": rows}, table, as_json, overlay)
