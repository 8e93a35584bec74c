"""`adrt roundtrip`."""

from typing import TYPE_CHECKING

import click

from adrt_cli.commands import forward_options, options, report
from adrt_cli.commands.console import job_context
from adrt_cli.errors import AdrtError
from adrt_cli.files.formats import IMAGE_FORMATS
from adrt_cli.units import readable_size

if TYPE_CHECKING:
    from adrt_cli.jobs.forward import Selection
    from adrt_cli.operations.layout import LayoutOptions


@click.command()
@click.argument("image", type=options.INPUT)
@click.argument("output", type=options.FILE, required=False)
@click.option("--full", is_flag=True, help="Go through all four quadrants.")
@forward_options.layout
@forward_options.sum_type
@forward_options.selection
@options.file_format(IMAGE_FORMATS)
@options.as_json
@options.common
def roundtrip(
    image: str,
    output: str | None,
    full: bool,
    layout: "LayoutOptions",
    dtype: str | None,
    selection: "Selection",
    file_format: str | None,
    as_json: bool,
    force: bool,
    threads: int | None,
    quiet: bool,
) -> None:
    """Check that an image comes back from its sinogram, bit for bit.

    The image goes to a temporary TIFF sinogram and back, and the two are compared. OUTPUT, if
    given, gets the image that came back. The exit status is 1 if any pixel is wrong by more than
    the sums alone can explain: 0 for integers, and peak * N * 2^-52 for floats.

    \b
    Examples:
      adrt roundtrip in.png
      adrt roundtrip in.tif back.tif --full --json
    """
    from adrt_cli.jobs import roundtrip as job
    from adrt_cli.jobs.forward import ForwardJob
    from adrt_cli.shapes import ALL_QUADRANTS

    if full and (layout.section or layout.tight):
        raise click.UsageError("Sections are of one quadrant, so leave out --full.")
    if full:
        layout = layout._replace(quadrants=ALL_QUADRANTS)
    forward = ForwardJob(layout, selection, dtype, file_format, force=force)
    with job_context(image, threads, quiet) as context:
        found = job.roundtrip(image, output, forward, context)
    sums = report.shape_text(found["sinogram_shape"], found["sinogram_dtype"])
    bound = "" if found["exact"] else f" (bound {found['bound']:.3g})"
    rows: dict[str, object] = {
        "image": f"{found['image']}, {readable_size(found['image_bytes'])}",
        "sinogram": f"{sums}, {readable_size(found['sinogram_bytes'])}",
        "bit-exact": "yes" if found["exact"] else "no",
        "max error": f"{found['max_error']:.3g}{bound}",
        "RMSE": f"{found['rmse']:.3g}",
        "forward": f"{found['forward_seconds']:.3f} s",
        "inverse": f"{found['inverse_seconds']:.3f} s",
    }
    if found["missing"]:
        verdict = "all back in place" if found["missing_match"] else "not as they were"
        rows["missing pixels"] = f"{found['missing']}, {verdict}"
    report.show(found, report.labelled(rows), as_json, output)
    if found["max_error"] > found["bound"]:
        raise AdrtError(f"{image}: the error passes the bound: {rows['max error']}")
    if not found["missing_match"]:
        raise AdrtError(f"{image}: its missing pixels did not come back as they were")
