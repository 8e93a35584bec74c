"""`adrt inverse`."""

from typing import TYPE_CHECKING

import click

from adrt_cli.commands import options
from adrt_cli.commands.batch import Batch, batch_options, path_arguments
from adrt_cli.files.formats import IMAGE_FORMATS

if TYPE_CHECKING:
    from adrt_cli.transform.least_squares import Settings

_PIXEL_TYPES = ["uint8", "int8", "uint16", "int16", "uint32", "int32", "float32", "float64"]


def _settings(tol: float | None, max_iter: int, damp: float) -> "Settings":
    from adrt_cli.transform.least_squares import Settings

    return Settings(tol, max_iter, damp)


@click.command()
@path_arguments("SINOGRAM IMAGE")
@options.file_format(IMAGE_FORMATS)
@click.option(
    "--dtype",
    type=click.Choice(_PIXEL_TYPES),
    metavar="TYPE",
    help=f"Round and clip the pixels to one of {', '.join(_PIXEL_TYPES)}.  "
    "[default: the original's]",
)
@options.one_quadrant
@options.like
@click.option(
    "--method",
    type=click.Choice(["auto", "exact", "lsq", "direct"]),
    default="auto",
    help="exact refuses edited sums. lsq finds the nearest image by least squares. auto tries "
    "exact, and if four quadrants fail it, warns and uses lsq. direct runs the exact inverse in "
    "floats, unverified, which suits only small images.",
)
@click.option(
    "--tol",
    type=click.FloatRange(0, 1, max_open=True),
    callback=options.finite,
    metavar="X",
    help="Stop least squares when its gradient has fallen to X times its first size.  "
    "[default: at the noise level]",
)
@click.option(
    "--max-iter",
    type=click.IntRange(min=1),
    default=500,
    metavar="N",
    help="Stop least squares after this many iterations.",
)
@click.option(
    "--damp",
    type=click.FloatRange(0, 1e9),
    callback=options.finite,
    default=0.0,
    metavar="X",
    help="Trade detail for less noise: least squares also minimises X^2 times the sum of the "
    "squared pixels.",
)
@options.gathered("settings", _settings, "tol", "max_iter", "damp")
@options.compress
@batch_options(takes="sinograms")
def inverse(
    paths: tuple[str, ...],
    file_format: str | None,
    dtype: str | None,
    quadrant: int | None,
    like: str | None,
    method: str,
    settings: "Settings",
    compress: bool,
    batch: Batch,
    force: bool,
) -> None:
    """Turn a sinogram back into its image, exactly if it is unedited.

    SINOGRAM comes from `adrt forward` or `adrt full`, or is any .npy or TIFF file of the same
    shape. IMAGE is a .png, .tif, .npy, .fits or netpbm file. On standard output it is a PNG if
    that loses nothing, and otherwise a TIFF.

    \b
    Examples:
      adrt inverse out.tif back.png
      adrt inverse edited.npy back.png --like out.tif
      adrt inverse sinograms --out-dir back --format png
    """
    from adrt_cli.jobs.inverse import InverseJob

    options.check_compress(compress, file_format, paths, batch.out_dir)
    like = like and batch.locate(like)
    job = InverseJob(quadrant, like, file_format, force, compress, dtype, method, settings)
    batch.run(job, paths, file_format)
