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
    help="How many, evenly spaced from 0 up to 180 degrees.",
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

    OUTPUT (.tif or .npy) holds line integrals by distance and angle, laid out as by
    scikit-image's radon(image, theta, circle=False). It is not exactly invertible.

    \b
    Example:
      adrt full in.png - | adrt resample - radon.npy --angles 360
    """
    from adrt_cli.jobs.resample import ResampleJob

    with job_context(sinogram, None, quiet) as context:
        ResampleJob(angles, like, file_format, force)(sinogram, output, context)
