"""`adrt full`."""

import click

from adrt_cli.commands import batch, options
from adrt_cli.files.formats import SINOGRAM_FORMATS


@click.command()
@batch.paths("IMAGE SINOGRAM")
@options.file_format(SINOGRAM_FORMATS)
@options.forward_options
@options.compress
@batch.batch_options()
@options.common
def full(
    paths: tuple[str, ...],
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
    """Transform an image to all four quadrants.

    The files are as for `adrt forward`, with an axis of 4 before the offsets. Use this if the
    sinogram will be edited, viewed or resampled.

    \b
    Examples:
      adrt full in.png out.tif
      cat in.png | adrt full - - > out.npy
    """
    from adrt_cli.jobs.forward import ForwardJob
    from adrt_cli.jobs.layout import Layout
    from adrt_cli.transform.shapes import ALL_QUADRANTS

    options.check_compress(compress, file_format, paths, out_dir)
    job = ForwardJob(Layout(ALL_QUADRANTS), file_format, dtype, gray, page, fill, compress, force)
    if out_dir:
        job.check_format(out_dir)
    batch.Batch(out_dir, jobs, skip_existing, scheduler, threads, quiet).run(
        job, paths, file_format
    )
