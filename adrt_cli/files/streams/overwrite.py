"""What an output may replace."""

import os
import stat
from collections.abc import Iterable
from contextlib import suppress

from adrt_cli.errors import AdrtError
from adrt_cli.files.sinograms.reading import SinogramFile, has_header, header_of
from adrt_cli.files.streams.inputs import open_source
from adrt_cli.files.streams.outputs import is_stream, output_name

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
    target = identity(path, 1)
    if target is None:
        return
    if any(source is not None and identity(source, 0) == target for source in inputs):
        raise AdrtError("it is also an input; name another output", file=output_name(path))
    if force or is_stream(path):
        return
    existing = _kind_of(path, kind, shape)
    if existing not in (None, kind):
        raise AdrtError(f"it holds {existing}; --force replaces it with {kind}", file=path)


def _kind_of(path: str, replacement: str, shape: tuple[int, ...] | None) -> str | None:
    """Return what a file holds, or None if it is in no format that can be read.

    `replacement` and `shape` describe what is to replace it. A damaged file keeps its kind.
    """
    kind = None
    with suppress(AdrtError), open_source(path) as source:
        kind = IMAGE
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
