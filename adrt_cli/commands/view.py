"""`adrt view`."""

import click

from adrt_cli.commands import options
from adrt_cli.commands.console import job_context


@click.command()
@click.argument("sinogram", type=options.INPUT)
@click.argument("picture", type=options.FILE)
@click.option("--figure", is_flag=True, help="Add axes and a colour bar, with matplotlib.")
@click.option(
    "--normalize", is_flag=True, help="Divide each sum by the number of pixels on its line."
)
@click.option(
    "--zoom",
    type=click.IntRange(1, 256),
    default=1,
    metavar="K",
    help="Enlarge the picture K times, without blurring it.",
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
    zoom: int,
    page: int | None,
    quadrant: int | None,
    like: str | None,
    force: bool,
    quiet: bool,
) -> None:
    """Draw a sinogram as a PNG that any viewer can show.

    Each pixel of the picture is the sum along one line. The lines' offset runs down the picture,
    and their slope across it. Four quadrants are joined into one strip, from -90 degrees at the
    left to 90 at the right. A sinogram made with --section or by `adrt resample` is drawn as it is
    stored. A picture over 4096 pixels long is scaled down, and --zoom enlarges a small one.

    \b
    Examples:
      adrt view out.tif picture.png
      adrt view tiny.tif picture.png --zoom 16
      adrt full in.png - | adrt view - figure.png --normalize --figure
    """
    from adrt_cli.jobs.view import ViewJob

    if figure and zoom > 1:
        raise click.UsageError("--figure scales the picture to fit its axes, so leave out --zoom.")
    job = ViewJob(page, figure, normalize, zoom, like, quadrant, force)
    with job_context(sinogram, None, quiet) as context:
        job(sinogram, picture, context)
