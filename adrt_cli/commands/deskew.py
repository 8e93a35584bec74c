"""`adrt deskew`."""

import os
from typing import TYPE_CHECKING, Any

import click

from adrt_cli.commands import options, report
from adrt_cli.commands.batch import Batch, batch_options, path_arguments
from adrt_cli.commands.console import job_context, printable
from adrt_cli.commands.paths import PathsError
from adrt_cli.files.formats import WRITABLE_FORMATS, format_of_suffix

if TYPE_CHECKING:
    from adrt_cli.analysis.skew.measurement import Skew


@click.command()
@path_arguments("IMAGE [OUTPUT]")
@click.option(
    "--max-angle",
    type=click.FloatRange(0, 45, min_open=True),
    callback=options.finite,
    default=45,
    metavar="DEGREES",
    help="Look for a skew of up to this much, either way.",
)
@click.option("--expand", is_flag=True, help="Enlarge the page, so that no corner is cut off.")
@options.file_format(WRITABLE_FORMATS)
@options.as_json
@batch_options(
    "Take every argument as an input file or folder, and write each page to this folder, "
    "by default in its own format.",
    click.option("--force", is_flag=True, help="Replace an output that exists."),
)
def deskew(
    paths: tuple[str, ...],
    max_angle: float,
    expand: bool,
    file_format: str | None,
    as_json: bool,
    batch: Batch,
    force: bool,
) -> None:
    """Measure a scanned page's skew, and straighten it.

    The skew is that of the lines of print, the rules of a form, or the sides of a picture on a
    plain ground. It is in degrees, positive when the text rises to the right.

    OUTPUT gets the page in the same size, pixel type and resolution, with its corners in the
    paper's colour. Each page of a stack is straightened on its own. A page whose confidence is
    under 0.5, such as a blank one or a photograph, is left as it is.

    \b
    Examples:
      adrt deskew scan.tif straight.tif
      adrt deskew scan.tif --json
      adrt deskew scans --out-dir straight
    """
    from adrt_cli.jobs.deskew import DeskewJob

    job = DeskewJob(max_angle, expand, file_format, force, is_batch=batch.out_dir is not None)

    def show_each(path: str, skews: list["Skew"]) -> None:
        if as_json:
            report.show_json_line(path, _fields(skews))
        else:
            click.echo("\n".join(printable(f"{path}: {line}") for line in _lines(skews)))

    def format_for(path: str) -> str:
        return file_format or format_of_suffix(path) or "tiff"

    if batch.out_dir is None and len(paths) == 1 and (expand or file_format):
        raise click.UsageError("--expand and --format go with an output.")
    if batch.out_dir is not None or (len(paths) == 1 and os.path.isdir(paths[0])):
        batch.run_each(job, paths, format_for, show=show_each)
        return
    batch.check_single_file()
    if len(paths) > 2:
        raise PathsError("Give an image and at most one output, or images and --out-dir DIR.")
    output = paths[1] if len(paths) == 2 else None
    with job_context(paths[0], batch.threads, batch.quiet) as context:
        skews = job(paths[0], output, context)
    report.show(_fields(skews), _lines(skews), as_json, output)


def _fields(skews: list["Skew"]) -> dict[str, Any]:
    """Return the report as JSON's keys and values."""
    if len(skews) == 1:
        return skews[0]._asdict()
    return {"pages": [{"page": page, **skew._asdict()} for page, skew in enumerate(skews)]}


def _lines(skews: list["Skew"]) -> list[str]:
    """Return the report as lines of text."""
    lines = [f"angle {skew.angle:.3f} degrees, confidence {skew.confidence:.3f}" for skew in skews]
    return lines if len(lines) == 1 else [f"page {page}: {line}" for page, line in enumerate(lines)]
