"""`adrt full`."""

from typing import TYPE_CHECKING

import click

from adrt_cli.commands import forward_options, options
from adrt_cli.commands.batch import Batch, batch_options, path_arguments
from adrt_cli.files.formats import SINOGRAM_FORMATS

if TYPE_CHECKING:
    from adrt_cli.jobs.forward import Selection


@click.command()
@path_arguments("IMAGE SINOGRAM")
@options.file_format(SINOGRAM_FORMATS)
@forward_options.sum_type
@forward_options.selection
@options.compress
@batch_options()
def full(
    paths: tuple[str, ...],
    file_format: str | None,
    dtype: str | None,
    selection: "Selection",
    compress: bool,
    batch: Batch,
    force: bool,
) -> None:
    """Transform an image to a sinogram with lines at every angle.

    This is like `adrt forward`, but it gives all four quadrants of 45 degrees, so the sinogram is
    four times as large. Use it if you will edit, view or resample the sums.

    \b
    Examples:
      adrt full in.png out.tif
      cat in.png | adrt full - - > out.npy
    """
    from adrt_cli.jobs.forward import ForwardJob
    from adrt_cli.operations.layout import LayoutOptions
    from adrt_cli.shapes import ALL_QUADRANTS

    options.check_compress(compress, file_format, paths, batch.out_dir)
    job = ForwardJob(LayoutOptions(ALL_QUADRANTS), selection, dtype, file_format, compress, force)
    if batch.out_dir:
        job.check_format(batch.out_dir)
    batch.run(job, paths, file_format)
