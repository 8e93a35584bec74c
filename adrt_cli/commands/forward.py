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
    """Transform an image to a sinogram that is enough to get it back.

    The sinogram holds the sums along one quadrant of lines, which is 45 degrees of them. IMAGE is
    a PNG, TIFF, JPEG, .npy or other usual file. It is padded to a square whose side N is a power
    of two, and each of its channels becomes 2N - 1 offsets by N slopes.

    SINOGRAM is a .tif or .npy file, which also carries the image's metadata. To see it, use
    `adrt view`. On standard output it is .npy, or a TIFF with --compress.

    \b
    Examples:
      adrt forward in.png out.tif
      adrt forward strip.png out.tif --tight --compress
      adrt forward photos --out-dir sinograms
    """
    from adrt_cli.jobs.forward import ForwardJob

    options.check_compress(compress, file_format, paths, batch.out_dir)
    job = ForwardJob(layout, selection, dtype, file_format, compress, force)
    if batch.out_dir:
        job.check_format(batch.out_dir)
    batch.run(job, paths, file_format)
