"""Opening an output, whether a file, a pipe or a device, and choosing its format."""

import errno
import os
from collections.abc import Iterator
from contextlib import contextmanager
from typing import BinaryIO

from adrt_cli.errors import AdrtError
from adrt_cli.files.formats import FORMATS, SINOGRAM_FORMATS, format_of_suffix, spelled
from adrt_cli.files.streams.descriptors import (
    STANDARD_OUTPUT,
    descriptor_of,
    display_name,
    is_broken_pipe,
    is_terminal,
)
from adrt_cli.files.streams.inputs import copy_rest, spool
from adrt_cli.files.streams.replacement import Backup, open_replacement

_PLAINER_CAUSES: dict[int | None, str] = {
    errno.ENOENT: "its folder does not exist; make that first",
    errno.EBADF: "it is open only for reading; redirect it with > rather than <",
}


def output_name(path: str) -> str:
    return display_name(path, STANDARD_OUTPUT)


def is_standard_output(path: str) -> bool:
    return descriptor_of(path, STANDARD_OUTPUT) == STANDARD_OUTPUT


def is_stream(path: str) -> bool:
    """Return whether the path is written into, like a pipe or a device, rather than replaced."""
    if descriptor_of(path, STANDARD_OUTPUT) is not None:
        return True
    return os.path.exists(path) and not os.path.isfile(path) and not os.path.isdir(path)


def output_format(path: str, chosen: str | None, allowed: tuple[str, ...], noun: str) -> str | None:
    """Return the format that --format chose, or else the one that the suffix names.

    Return None for a stream that has neither. `noun` says in an error what is being written.
    """
    name = chosen or format_of_suffix(path)
    may_have_no_format = is_stream(path)
    if name in allowed or (name is None and may_have_no_format):
        return name
    way_out = f"use {spelled(allowed)}"
    if name and len(allowed) == 1:
        cause = f"{noun} is not written as {FORMATS[name].title}"
    elif name and FORMATS[name].is_lossy:
        cause = f"{FORMATS[name].title} would not keep the values"
    elif name:
        cause = f"{FORMATS[name].title} cannot hold {noun}"
    elif os.path.isdir(path):
        cause = "it is a folder, and the output must be a file"
    else:
        cause = "the suffix names no format that can be written"
        if len(allowed) > 1:
            way_out += ", or --format"
    if chosen:  # Another suffix would not help, since the option overrides it.
        way_out += ", and change --format to match"
    raise AdrtError(f"{cause}; {way_out}", file=output_name(path))


def sinogram_format(path: str, chosen: str | None) -> str | None:
    """Return the format of a sinogram's output, as `output_format` does."""
    return output_format(path, chosen, SINOGRAM_FORMATS, "a sinogram")


@contextmanager
def open_output(
    path: str, file_format: str | None, backup: Backup | None = None
) -> Iterator[BinaryIO]:
    """Yield a file to write. If the block fails, what was at `path` is left as it was.

    The file can seek if its format needs that, or is None because it is still to be chosen. With a
    `backup`, an old file that has other content is kept under the backup's name.
    """
    seekable = file_format is None or FORMATS[file_format].needs_seeking
    opened = _open_stream(path, seekable) if is_stream(path) else open_replacement(path, backup)
    try:
        with opened as file:
            yield file
    except BrokenPipeError:
        raise
    except OSError as error:
        cause = _PLAINER_CAUSES.get(error.errno) or error.strerror or error
        raise AdrtError(f"cannot be written: {cause}", file=output_name(path)) from error


def claim_space(file: BinaryIO, size: int) -> None:
    """Allocate the file's space, so that a full disk is found before the work. It is faster too."""
    if file.readable() and hasattr(os, "posix_fallocate"):  # Streams are opened write-only.
        try:
            os.posix_fallocate(file.fileno(), 0, size)
        except OSError as error:
            if error.errno in (errno.ENOSPC, errno.EDQUOT, errno.EFBIG):
                error.filename = file.name  # This lets a spool tell that the error is its own.
                raise


@contextmanager
def _open_stream(path: str, seekable: bool) -> Iterator[BinaryIO]:
    descriptor = descriptor_of(path, STANDARD_OUTPUT)
    try:
        # A descriptor is duplicated, since opening it again would truncate a file behind ">>".
        with open(path if descriptor is None else os.dup(descriptor), "wb") as stream:
            if is_terminal(stream):
                raise AdrtError(
                    "it is a terminal; redirect it, or name a file", file=output_name(path)
                )
            if seekable:
                with spool() as file:
                    yield file
                    file.seek(0)
                    copy_rest(file, stream)
            else:
                yield stream
    except OSError as error:
        if is_broken_pipe(error):
            raise BrokenPipeError(errno.EPIPE, os.strerror(errno.EPIPE)) from error
        raise
