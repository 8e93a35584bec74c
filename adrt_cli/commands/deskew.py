"""`adrt deskew`."""

from typing import TYPE_CHECKING, Any

import click

from adrt_cli.commands import options, report
from adrt_cli.commands.batch import Batch, batch_options, path_arguments
from adrt_cli.commands.console import job_context, printable
from adrt_cli.files.formats import SCAN_FORMATS, format_of_suffix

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
    help="Search this far either way.",
)
@click.option("--expand", is_flag=True, help="Enlarge the page, so that no corner is cut off.")
@options.file_format(SCAN_FORMATS)
@options.as_json
@batch_options(
    "Take every argument as an input, and write each to this folder, by default in its own format.",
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

    The angle is in degrees, positive when the text rises to the right. OUTPUT gets the page in the
    same size, pixel type and resolution, with its corners in the paper's colour. Each page of a
    stack is taken on its own. One whose confidence is under 0.5, such as a blank page or a
    photograph, is left as it is.

    \b
    Examples:
      adrt deskew scan.tif --json
      adrt deskew scan.tif straight.tif
      adrt deskew scans/*.jpg --out-dir straight
    """
    from adrt_cli.jobs.deskew import DeskewJob

    job = DeskewJob(max_angle, expand, file_format, force)

    def show_each(path: str, skews: list["Skew"]) -> None:
        import json

        if as_json:
            click.echo(json.dumps({"file": path, **_fields(skews)}))
        else:
            click.echo("\n".join(printable(f"{path}: {line}") for line in _lines(skews)))

    def format_for(path: str) -> str:
        return file_format or format_of_suffix(path) or "tiff"

    if batch.out_dir is not None:
        batch.run_each(job, paths, format_for, show=show_each)
        return
    batch.check_single_file()
    if len(paths) > 2:
        raise click.UsageError("Give an image and at most one output, or images and --out-dir DIR.")
    output = paths[1] if len(paths) == 2 else None
    if output is None and (expand or file_format):
        raise click.UsageError("--expand and --format go with an output.")
    with job_context(paths[0], batch.threads, batch.quiet) as context:
        skews = job(paths[0], output, context)
    report.show(_fields(skews), _lines(skews), as_json, output)


def _fields(skews: list["Skew"]) -> dict[str, Any]:
    if len(skews) == 1:
        return skews[0]._asdict()
    return {"pages": [{"page": page, **skew._asdict()} for page, skew in enumerate(skews)]}


def _lines(skews: list["Skew"]) -> list[str]:
    lines = [f"angle {angle:.3f} degrees, confidence {sure:.3f}" for angle, sure in skews]
    return lines if len(lines) == 1 else [f"page {page}: {line}" for page, line in enumerate(lines)]
