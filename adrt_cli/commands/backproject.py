"""`adrt backproject`."""

import click

from adrt_cli.commands import options
from adrt_cli.commands.console import job_context
from adrt_cli.files.formats import IMAGE_FORMATS


@click.command()
@click.argument("sinogram", type=options.INPUT)
@click.argument("image", type=options.FILE)
@options.file_format(IMAGE_FORMATS)
@options.one_quadrant
@options.like
@options.common
def backproject(
    sinogram: str,
    image: str,
    file_format: str | None,
    quadrant: int | None,
    like: str | None,
    force: bool,
    threads: int | None,
    quiet: bool,
) -> None:
    """Spread each sum back along its line: the transform's adjoint.

    Each pixel gets the total of all the lines through it. That is a blurred image, so use
    `adrt inverse` to get the original. The result is float32, or float64 if the sums are.

    \b
    Example:
      adrt backproject out.tif blurred.tif
    """
    from adrt_cli.jobs.backproject import BackprojectJob

    with job_context(sinogram, threads, quiet) as context:
        BackprojectJob(quadrant, like, file_format, force)(sinogram, image, context)
