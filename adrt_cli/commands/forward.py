"""`adrt forward` and `adrt full`."""

from typing import Any

import click

from adrt_cli.commands import many, options
from adrt_cli.files.formats import SINOGRAM_FORMATS

_shared = options.together(
    many.files("IMAGE", "SINOGRAM"),
    options.file_format(SINOGRAM_FORMATS),
    options.projection,
    many.batch_options,
    options.common,
)


@click.command()
@options.forward_quadrant
@_shared
def forward(quadrant: int, **given: Any) -> None:
    """Transform an image to one quadrant, enough to get it back.

    IMAGE is a PNG, TIFF, .npy, JPEG, BMP, GIF, WebP or PNM file. It is padded to a power-of-two
    side N, and each channel of each page becomes 2N - 1 offsets by N slopes. SINOGRAM is .tif or
    .npy; on standard output it is .npy.

    \b
    Examples:
      adrt forward in.png out.tif
      adrt forward scans/*.png --out-dir sinograms
    """
    _project((quadrant,), given)


@click.command()
@_shared
def full(**given: Any) -> None:
    """Transform an image to all four quadrants.

    The files are as for `adrt forward`, with an axis of 4 before the offsets. Use this if the
    sinogram will be edited, viewed or resampled.

    \b
    Examples:
      adrt full in.png out.tif
      cat in.png | adrt full - - > out.npy
    """
    _project((0, 1, 2, 3), given)


def _project(quadrants: tuple[int, ...], given: dict[str, Any]) -> None:
    files = many.Files.take_from(given)
    from adrt_cli.files.outputs import output_format
    from adrt_cli.jobs.projection import Projection

    job = Projection(quadrants, **given)
    if files.out_dir and job.file_format:  # refused once, not for every file
        output_format(files.out_dir, job.file_format, SINOGRAM_FORMATS, "a sinogram")
    files.run(job, job.file_format)
