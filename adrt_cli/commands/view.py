"""`adrt view`."""

import click

from adrt_cli.commands import options
from adrt_cli.commands.console import job_context


@click.command()
@click.argument("sinogram")
@click.argument("picture")
@click.option("--figure", is_flag=True, help="Add axes and a colour bar (needs the plot extra).")
@options.page
@options.one_quadrant
@options.like
@options.force
@options.quiet
def view(
    sinogram: str,
    picture: str,
    figure: bool,
    page: int | None,
    quadrant: int | None,
    like: str | None,
    force: bool,
    quiet: bool,
) -> None:
    """Draw a sinogram as an 8-bit PNG.

    Four quadrants are joined into one strip, from -90 degrees at the left to 90 at the right.
    A picture that would be over 4096 pixels long is scaled down.

    \b
    Examples:
      adrt view out.tif picture.png
      adrt full in.png - | adrt view - figure.png --figure
    """
    from adrt_cli.jobs.view import ViewJob

    with job_context(sinogram, None, quiet) as context:
        ViewJob(page, figure, like, quadrant, force)(sinogram, picture, context)
