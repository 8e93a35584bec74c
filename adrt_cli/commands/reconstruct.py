"""`adrt reconstruct`."""

from typing import Any, Literal

import click

from adrt_cli.commands import options, report
from adrt_cli.commands.batch import Batch, batch_options, path_arguments
from adrt_cli.commands.console import job_context, printable
from adrt_cli.files.formats import IMAGE_FORMATS

_FILTERS = ["ramp", "shepp-logan", "cosine", "hamming", "hann", "none"]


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
    "--span",
    type=click.FloatRange(min=0, min_open=True),
    callback=options.finite,
    default=180,
    metavar="DEGREES",
    help="The range of angles, up to one step past the last.",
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
    help="The axis of rotation, counting distances from 0; auto finds it and reports it.  "
    "[default: D // 2]",
)
@options.file_format(IMAGE_FORMATS)
@options.as_json
@batch_options()
def reconstruct(
    paths: tuple[str, ...],
    transpose: bool,
    span: float,
    filter_name: str,
    center: float | Literal["auto"] | None,
    file_format: str | None,
    as_json: bool,
    batch: Batch,
    force: bool,
) -> None:
    """Reconstruct a tomographic scan, by filtered backprojection.

    SINOGRAM is .npy or TIFF: (distance, angle) at even angles, as from scikit-image's radon or
    `adrt resample`. Leading axes are slices. With D distances, IMAGE is D x D float32, with the
    axis at its centre. It is approximate; for the sinograms of `adrt forward` and `adrt full`,
    `adrt inverse` is exact.

    \b
    Examples:
      adrt reconstruct radon.npy slice.tif
      adrt reconstruct scan.tif volume.tif --transpose --span 360 --center auto
    """
    from adrt_cli.jobs.reconstruct import ReconstructJob

    window = None if filter_name == "none" else filter_name
    job = ReconstructJob(transpose, span, window, center, file_format, force)

    def show_each(path: str, used: float) -> None:
        import json

        if as_json:
            click.echo(json.dumps({"file": path, "center": used}))
        elif center == "auto":
            click.echo(printable(f"{path}: center {used:g}"))

    if batch.out_dir is not None:
        batch.run_each(job, paths, lambda path: file_format or "tiff", show=show_each)
        return
    batch.check_single_file()
    if len(paths) != 2:
        raise click.UsageError("Give an input and an output, or any inputs and --out-dir DIR.")
    with job_context(paths[0], batch.threads, batch.quiet) as context:
        used = job(paths[0], paths[1], context)
    if as_json or center == "auto":
        report.show({"center": used}, [f"center {used:g}"], as_json, paths[1])
