"""`adrt forward`."""

from typing import TYPE_CHECKING

import click

from adrt_cli.commands import forward_options, options
from adrt_cli.commands.batch import Batch, batch_options, path_arguments
from adrt_cli.files.formats import SINOGRAM_FORMATS

if TYPE_CHECKING:
    from adrt_cli.jobs.forward import Selection
    from adrt_cli.operations.layout import LayoutOptions


@click.command()
@path_arguments("IMAGE SINOGRAM")
@forward_options.layout
@options.file_format(SINOGRAM_FORMATS)
@forward_options.sum_type
@forward_options.selection
@options.compress
@batch_options()
def forward(
    paths: tuple[str, ...],
    layout: "LayoutOptions",
    file_format: str | None,
    dtype: str | None,
    selection: "Selection",
    compress: bool,
    batch: Batch,
    force: bool,
) -> None:
    """Transform an image to one quadrant, enough to get it back.

    IMAGE is a PNG, TIFF, .npy, JPEG, FITS or other usual file. It is padded to a power-of-two
    side N, and each channel of each page becomes 2N - 1 offsets by N slopes. SINOGRAM is .tif or
    .npy; on standard output it is .npy, or TIFF with --compress. It carries the image's missing
    pixels and metadata too.

    \b
    Examples:
      adrt forward in.png out.tif
      adrt forward strip.png out.tif --tight --compress
      adrt forward scans/*.png --out-dir sinograms
    """
    from adrt_cli.jobs.forward import ForwardJob

    options.check_compress(compress, file_format, paths, batch.out_dir)
    job = ForwardJob(layout, selection, dtype, file_format, compress, force)
    if batch.out_dir:
        job.check_format(batch.out_dir)
    batch.run(job, paths, file_format)
