"""What the jobs that write an image share."""

from adrt_cli.errors import AdrtError
from adrt_cli.files.errors import naming_file
from adrt_cli.files.formats import FORMATS, IMAGE_FORMATS
from adrt_cli.files.images import levels
from adrt_cli.files.images.model import ImageSpec, Output
from adrt_cli.files.images.writing import unsupported_feature
from adrt_cli.files.streams.outputs import is_stream, output_format, output_name
from adrt_cli.files.streams.overwrite import IMAGE, check_output


def image_format(path: str, chosen: str | None) -> str | None:
    """Return the format that `--format` or the suffix names, or None for a stream with neither."""
    return output_format(path, chosen, IMAGE_FORMATS, "an image")


def stream_format(output: Output) -> str:
    """Return the format for a stream: PNG if that loses nothing, and otherwise TIFF."""
    is_plain = not (output.metadata.needs_tiff or output.read_mask)
    fits_png = levels.are_levels(output.spec) and not unsupported_feature("png", output.spec)
    return "png" if is_plain and fits_png else "tiff"


def check_image_output(
    path: str, file_format: str | None, spec: ImageSpec, inputs: list[str | None], force: bool
) -> None:
    """Raise if the format cannot hold the image, or if the path may not be written."""
    if file_format is not None:
        check_format_holds(path, file_format, spec)
    check_output(path, IMAGE, inputs, force, spec.shape)


def check_format_holds(path: str, file_format: str, spec: ImageSpec) -> None:
    with naming_file(output_name(path)):
        if what := unsupported_feature(file_format, spec):
            way_out = "--format tiff" if is_stream(path) else "TIFF (.tif) or .npy"
            raise AdrtError(f"{FORMATS[file_format].title} cannot hold {what}; use {way_out}")
