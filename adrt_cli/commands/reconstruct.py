"""`adrt reconstruct`."""

import math
import os
from typing import Any, Literal

import click

from adrt_cli.commands import options, report
from adrt_cli.commands.batch import Batch, batch_options, path_arguments
from adrt_cli.commands.console import job_context, printable
from adrt_cli.commands.paths import InputName
from adrt_cli.files.formats import IMAGE_FORMATS

_FILTERS = ["ramp", "shepp-logan", "cosine", "hamming", "hann", "none"]


class _FileOrNumbers(InputName):
    """The name of a file, or else `count` numbers with colons between them, as a tuple."""

    def __init__(self, count: int) -> None:
        super().__init__()
        self._count = count

    def convert(self, value: Any, param: click.Parameter | None, ctx: click.Context | None) -> Any:
        try:
            numbers = () if os.path.exists(value) else tuple(map(float, value.split(":")))
        except ValueError:
            numbers = ()
        if not numbers:
            return super().convert(value, param, ctx)
        if len(numbers) != self._count or not all(map(math.isfinite, numbers)):
            wanted = "a finite number" if self._count == 1 else "FIRST:LAST, such as 0:180"
            self.fail(f"{value!r} is neither a file nor {wanted}.", param, ctx)
        return numbers


def _center(context: click.Context, parameter: click.Parameter, value: str | None) -> Any:
    if value is None or value == "auto":
        return value
    try:
        return options.finite(context, parameter, float(value))
    except ValueError:
        raise click.BadParameter(f"{value!r} is neither a number nor auto.") from None


@click.command()
@path_arguments("SINOGRAM IMAGE")
@click.option("--transpose", is_flag=True, help="The axes are (angle, distance).")
@click.option(
    "--radiographs",
    is_flag=True,
    help="The axes are (angle, row, distance), as a detector writes them. Each row is a slice.",
)
@click.option(
    "--flat",
    type=_FileOrNumbers(1),
    metavar="FILE|VALUE",
    help="Frames of the open beam, with no sample, or its one value. The input is then raw counts.",
)
@click.option(
    "--dark",
    type=_FileOrNumbers(1),
    metavar="FILE|VALUE",
    help="Frames with no beam, to subtract from the counts and from --flat.  [default: 0]",
)
@click.option(
    "--span",
    type=click.FloatRange(min=0, min_open=True),
    callback=options.finite,
    metavar="DEGREES",
    help="The angles go evenly from 0 to one step short of this.  [default: 180]",
)
@click.option(
    "--angles",
    type=_FileOrNumbers(2),
    metavar="FIRST:LAST|FILE",
    help="In place of --span: even steps in degrees that include both ends, or a text file with "
    "each projection's angle.",
)
@click.option(
    "--filter",
    "filter_name",
    type=click.Choice(_FILTERS, case_sensitive=False),
    default="ramp",
    help="From sharpest to smoothest, as in scikit-image's iradon.",
)
@click.option(
    "--center",
    callback=_center,
    metavar="X|auto",
    help="The place of the axis of rotation, counting distances from 0; auto finds it and reports "
    "it.  [default: the middle, D // 2]",
)
@click.option(
    "--size",
    type=click.IntRange(min=1),
    metavar="N",
    help="The side of the image. A full turn about an off-centre axis sees more than the "
    "detector's width.  [default: D]",
)
@options.file_format(IMAGE_FORMATS)
@options.as_json
@batch_options(takes="scans")
def reconstruct(
    paths: tuple[str, ...],
    transpose: bool,
    radiographs: bool,
    flat: str | tuple[float] | None,
    dark: str | tuple[float] | None,
    span: float | None,
    angles: str | tuple[float, float] | None,
    filter_name: str,
    center: float | Literal["auto"] | None,
    size: int | None,
    file_format: str | None,
    as_json: bool,
    batch: Batch,
    force: bool,
) -> None:
    """Reconstruct a tomographic scan, by filtered backprojection.

    SINOGRAM is a parallel-beam scan, as .npy or a grey image: line integrals (distance, angle),
    as from scikit-image's radon or `adrt resample`. Leading axes are slices. With D distances,
    IMAGE is D x D float32, with the axis of rotation at its centre.

    The result is approximate, as filtered backprojection always is. For the sinograms of `adrt
    forward` and `adrt full`, `adrt inverse` is exact.

    \b
    Examples:
      adrt reconstruct radon.npy slice.tif
      adrt reconstruct scan.tif volume.tif --transpose --span 360 --center auto
      adrt reconstruct counts.tif volume.tif --radiographs --flat white.tif
    """
    from adrt_cli.jobs.reconstruct import ReconstructJob
    from adrt_cli.operations.context import Context
    from adrt_cli.operations.reconstruct import ArrayPlanes, Options, find_clash

    if clash := find_clash(click.get_current_context().params, Context(threads=1)):
        raise click.UsageError(f"{clash}.")
    maybe_files = {"flat": flat, "dark": dark, "angles": angles}
    scan_options = Options(
        transpose=transpose,
        radiographs=radiographs,
        flat=ArrayPlanes(flat) if isinstance(flat, tuple) else None,
        dark=ArrayPlanes(dark) if isinstance(dark, tuple) else None,
        span=span,
        angles=angles if isinstance(angles, tuple) else None,
        filter_name=None if filter_name == "none" else filter_name,
        center=center,
        size=size,
        files={
            key: batch.locate(path) for key, path in maybe_files.items() if isinstance(path, str)
        },
    )
    job = ReconstructJob(scan_options, file_format, force)

    def show_each(path: str, used: float) -> None:
        if as_json:
            report.show_json_line(path, {"center": used})
        elif center == "auto":
            click.echo(printable(f"{path}: center {used:g}"))

    if batch.out_dir is not None:
        batch.run_each(job, paths, lambda path: file_format or "tiff", show=show_each)
        return
    input_path, output_path = batch.input_and_output(paths)
    with job_context(input_path, batch.threads, batch.quiet) as context:
        used = job(input_path, output_path, context)
    if as_json or center == "auto":
        report.show({"center": used}, [f"center {used:g}"], as_json, output_path)
