"""What an output may replace."""

import math
import os
import stat
from collections.abc import Callable, Iterable
from contextlib import suppress

from adrt_cli.errors import AdrtError
from adrt_cli.files.errors import decoding
from adrt_cli.files.images.reading import any_size, open_image
from adrt_cli.files.sinograms.reading import SinogramFile, has_header, header_of
from adrt_cli.files.streams.descriptors import STANDARD_INPUT, STANDARD_OUTPUT
from adrt_cli.files.streams.inputs import Source, open_source
from adrt_cli.files.streams.npy_records import read_layout
from adrt_cli.files.streams.outputs import is_stream, output_name
from adrt_cli.files.streams.replacement import Backup
from adrt_cli.shapes import is_sinogram_shape

IMAGE, SINOGRAM, RESAMPLED = "an image", "a sinogram", "a resampled sinogram"


def identity(path: str, descriptor: int) -> tuple[int, int | str] | None:
    """Return a key that is the same for every name of a regular file, or None if it is not one.

    The path "-" stands for `descriptor`.
    """
    with suppress(OSError):
        status = os.fstat(descriptor) if path == "-" else os.stat(path)
        if stat.S_ISREG(status.st_mode):
            # On Windows, some file systems give every file the number 0.
            return status.st_dev, status.st_ino or os.path.normcase(os.path.realpath(path))
    return None


def check_output(
    path: str,
    kind: str,
    inputs: Iterable[str | None],
    force: bool,
    shape: tuple[int, ...] | None = None,
) -> None:
    """Refuse to replace an input ever, or a file of another kind without `force`."""
    target = identity(path, STANDARD_OUTPUT)
    if target is None:
        return
    if any(source is not None and identity(source, STANDARD_INPUT) == target for source in inputs):
        raise AdrtError("it is also an input; name another output", file=output_name(path))
    if force or is_stream(path):
        return
    existing = _kind_of(path, kind, shape)
    if existing not in (None, kind):
        if existing == IMAGE and not _opens_as_image(path):
            existing = "damaged or unreadable data, which may be an image"
        raise AdrtError(
            f"it holds {existing}; name another output, or --force replaces it with {kind}",
            file=path,
        )


def backup_for(
    input_path: str, output_path: str, force: bool, notice: Callable[[str], None]
) -> Backup | None:
    """Return the backup for `open_output` to make, if the output could be a wildcard's match.

    With two pictures in a folder, `adrt roundtrip *.png` takes the second for its output. That
    cannot be refused, since scripts write to one output again and again, so the old file is kept.
    Every command whose output is of the same kind as its input needs this.
    """
    are_alike = _folder_and_suffix(input_path) == _folder_and_suffix(output_path)
    if force or input_path == "-" or not are_alike:
        return None
    # Where the output is a symbolic link, the file that is replaced is the link's target.
    old = os.path.realpath(output_path) if os.path.islink(output_path) else output_path
    text = (
        f"its output {output_path} existed, so the old file is kept as {old}~; --force replaces "
        "a file without keeping it"
    )
    return Backup(f"{old}~", lambda: notice(text))


def is_foreign_tiff(path: str) -> bool:
    """Return whether a file is a TIFF that this program cannot have written."""
    if identity(path, STANDARD_OUTPUT) is None or is_stream(path):
        return False
    with suppress(AdrtError), open_source(path) as source, decoding(source.name):
        if source.format == "tiff":
            from adrt_cli.files.images.tiff.directories import SOFTWARE, open_tiff

            page = open_tiff(source).pages.first
            if page.software:
                return page.software != SOFTWARE
            return page.colormap is None  # Only our palette images name no writer.
    return False


def _folder_and_suffix(path: str) -> tuple[str, str]:
    folder, name = os.path.split(path)
    return os.path.normcase(os.path.realpath(folder)), os.path.splitext(name)[1].lower()


def _kind_of(path: str, replacement: str, shape: tuple[int, ...] | None) -> str | None:
    """Return what a file holds, or None if it is in no format that can be read.

    `replacement` and `shape` describe what is to replace it. A damaged file keeps its kind.
    """
    kind = None
    with suppress(AdrtError), open_source(path) as source:
        kind = IMAGE
        if _is_cut_sinogram(source):
            return SINOGRAM
        if has_header(source):
            kind = SINOGRAM
            header = header_of(source)
            return RESAMPLED if header and header.angles is not None else SINOGRAM
        # Without a header, only the shape suggests a sinogram. Such a file is protected, unless an
        # image of that very shape is being written, as when a command is run again.
        file = SinogramFile(source)
        is_kept = replacement == IMAGE and file.looks_like_sinogram() and file.shape != shape
        return SINOGRAM if is_kept else IMAGE
    return kind


def _is_cut_sinogram(source: Source) -> bool:
    """Return whether a .npy file breaks off in its sums, and so has lost the header after them."""
    if source.format != "npy":
        return False
    with decoding(source.name):
        shape, _, dtype = read_layout(source.file, 0)
    end = source.file.tell() + math.prod(shape) * dtype.itemsize
    return source.size < end and is_sinogram_shape(shape)


def _opens_as_image(path: str) -> bool:
    with suppress(AdrtError), open_source(path) as source:
        open_image(source, 0, any_size)
        return True
    return False
