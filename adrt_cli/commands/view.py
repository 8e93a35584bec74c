"""`adrt view`."""

import click

from adrt_cli.commands import options
from adrt_cli.commands.console import job_context


@click.command()
@click.argument("sinogram", type=options.INPUT)
@click.argument("picture", type=options.FILE)
@click.option("--figure", is_flag=True, help="Add axes and a colour bar (needs the plot extra).")
@click.option(
    "--normalize", is_flag=True, help="Divide each sum by the number of pixels on its line."
)
@options.page
@options.one_quadrant
@options.like
@options.force
@options.quiet
def view(
    sinogram: str,
    picture: str,
    figure: bool,
    normalize: bool,
    page: int | None,
    quadrant: int | None,
    like: str | None,
    force: bool,
    quiet: bool,
) -> None:
    """Draw a sinogram as an 8-bit PNG.

    Four quadrants are joined into one strip, from -90 degrees at the left to 90 at the right.
    Sections and the output of `adrt resample` are drawn as they are. A picture that would be over
    4096 pixels long is scaled down.

    \b
    Examples:
      adrt view out.tif picture.png --normalize
      adrt full in.png - | adrt view - figure.png --figure
    """
    from adrt_cli.jobs.view import ViewJob

    with job_context(sinogram, None, quiet) as context:
        ViewJob(page, figure, normalize, like, quadrant, force)(sinogram, picture, context)
