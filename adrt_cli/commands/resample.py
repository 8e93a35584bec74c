"""`adrt resample`."""

import click

from adrt_cli.commands import options
from adrt_cli.commands.console import job_context
from adrt_cli.files.formats import SINOGRAM_FORMATS


@click.command()
@click.argument("sinogram", type=options.INPUT)
@click.argument("output", type=options.FILE)
@click.option(
    "--angles",
    type=click.IntRange(min=1),
    default=180,
    metavar="K",
    help="Use K angles, evenly spaced from 0 up to 180 degrees.",
)
@options.file_format(SINOGRAM_FORMATS)
@options.like
@options.force
@options.quiet
def resample(
    sinogram: str,
    output: str,
    angles: int,
    file_format: str | None,
    like: str | None,
    force: bool,
    quiet: bool,
) -> None:
    """Turn four quadrants into a conventional sinogram.

    SINOGRAM comes from `adrt full`. OUTPUT is a .tif or .npy file with a row for each distance and
    a column for each angle, as scikit-image's radon(image, theta, circle=False) returns. It is
    interpolated, so it is not exactly invertible.

    \b
    Example:
      adrt full in.png - | adrt resample - radon.npy --angles 360
    """
    from adrt_cli.jobs.resample import ResampleJob

    with job_context(sinogram, None, quiet) as context:
        ResampleJob(angles, like, file_format, force)(sinogram, output, context)
