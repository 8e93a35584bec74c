"""`adrt forward`."""

import click

from adrt_cli.commands import batch, options
from adrt_cli.files.formats import SINOGRAM_FORMATS


@click.command()
@batch.paths("IMAGE SINOGRAM")
@options.layout
@options.file_format(SINOGRAM_FORMATS)
@options.forward_options
@options.compress
@batch.batch_options()
@options.common
def forward(
    paths: tuple[str, ...],
    quadrant: int | None,
    section: int | None,
    tight: bool,
    file_format: str | None,
    dtype: str | None,
    gray: bool,
    page: int | None,
    fill: float | None,
    compress: bool,
    out_dir: str | None,
    jobs: int | None,
    skip_existing: bool,
    scheduler: str | None,
    force: bool,
    threads: int | None,
    quiet: bool,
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

    options.check_compress(compress, file_format, paths, out_dir)
    layout = options.layout_of(quadrant, section, tight)
    job = ForwardJob(layout, file_format, dtype, gray, page, fill, compress, force)
    if out_dir:
        job.check_format(out_dir)
    batch.Batch(out_dir, jobs, skip_existing, scheduler, threads, quiet).run(
        job, paths, file_format
    )
