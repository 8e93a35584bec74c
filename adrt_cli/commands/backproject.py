"""`adrt backproject`."""

from typing import Any

import click

from adrt_cli.commands import options
from adrt_cli.commands.console import job_context
from adrt_cli.files.formats import IMAGE_FORMATS


@click.command()
@click.argument("sinogram")
@click.argument("image")
@options.file_format(IMAGE_FORMATS)
@options.one_quadrant
@options.like
@options.common
def backproject(sinogram: str, image: str, threads: int | None, quiet: bool, **given: Any) -> None:
    """Apply the adjoint: spread each sum back along its line.

    The result is in floats, summed over the quadrants present. It is a blur of the image, not
    its inverse.

    \b
    Example:
      adrt backproject out.tif blurred.tif
    """
    from adrt_cli.jobs.recovery import BackProjection

    with job_context(sinogram, threads, quiet) as context:
        BackProjection(**given)(sinogram, image, context)
