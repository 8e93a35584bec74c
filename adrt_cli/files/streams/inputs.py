"""Opening an input, whether a file, a pipe or standard input, as something that can seek."""

import errno
import os
import stat
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass
from typing import BinaryIO

from adrt_cli.arrays import Array
from adrt_cli.errors import AdrtError
from adrt_cli.files.errors import naming_file
from adrt_cli.files.formats import HEAD_BYTES, format_of_content
from adrt_cli.files.streams.descriptors import (
    STANDARD_INPUT,
    descriptor_of,
    display_name,
    is_terminal,
)

COPY_BYTES = 2**20  # A copy from file to file moves this much at a time.
_SPOOL_NAME = "spool"


@dataclass(eq=False, repr=False)
class Source:
    """An open input that can seek, with its name for messages, its format and its size in bytes."""

    name: str
    file: BinaryIO
    format: str
    size: int

    def read_all(self) -> bytes:
        self.file.seek(0)
        return self.file.read()

    def read_into(self, array: Array, offset: int) -> None:
        """Fill a contiguous array with the bytes at `offset`."""
        self.file.seek(offset)
        if self.file.readinto(array.reshape(-1).view("u1").data) != array.nbytes:  # type: ignore[attr-defined]
            raise AdrtError("the file is truncated")


@contextmanager
def open_source(path: str) -> Iterator[Source]:
    """Open `path`, or standard input for "-". A failure inside the block is blamed on this file."""
    name = display_name(path, STANDARD_INPUT)
    with naming_file(name), ExitStack() as stack:
        file = stack.enter_context(_open_input(path))
        if is_terminal(file):
            raise AdrtError("it is a terminal; pipe a file in, or name one")
        is_whole_file = stat.S_ISREG(os.fstat(file.fileno()).st_mode) and file.tell() == 0
        head = file.read(HEAD_BYTES)
        file_format = format_of_content(head)
        if not is_whole_file:
            pipe, file = file, stack.enter_context(spool())
            file.write(head)
            copy_rest(pipe, file)
        size = file.seek(0, os.SEEK_END)
        file.seek(0)
        yield Source(name, file, file_format, size)


def _open_input(path: str) -> BinaryIO:
    descriptor_of(path, STANDARD_INPUT)  # This refuses a descriptor that we were not given.
    if path == "-":
        # Some libraries fail on a file whose `name` is not a string.
        return open(path, "rb", opener=lambda *_: os.dup(STANDARD_INPUT))
    if os.path.isdir(path) and os.access(path, os.R_OK):  # Windows would say "Permission denied".
        raise AdrtError("Is a directory; name a file in it")
    return open(path, "rb")


@contextmanager
def spool() -> Iterator[BinaryIO]:
    """Yield a nameless temporary file, for data such as a pipe's that may not fit in memory.

    If it runs out of room, the error names the temporary folder.
    """
    import tempfile

    with ExitStack() as stack:
        try:
            temporary = stack.enter_context(tempfile.TemporaryFile(buffering=0))
        except OSError as error:
            raise _spool_error(tempfile.tempdir, error) from error
        try:
            with open(_SPOOL_NAME, "r+b", opener=lambda *_: os.dup(temporary.fileno())) as file:
                yield file
        except OSError as error:
            # The block may write other files too, and a failed write does not say which it was.
            own_error = error if error.filename == _SPOOL_NAME else _error_on_growing(temporary)
            if own_error and error.errno != errno.EPIPE:
                raise _spool_error(tempfile.tempdir, own_error) from error
            raise


def _error_on_growing(file: BinaryIO) -> OSError | None:
    """Try to make an unbuffered file longer, and return the error if there is no room."""
    try:
        # A writer that leaves a gap may have failed beyond the end, so start from where it was.
        file.seek(max(file.tell(), os.fstat(file.fileno()).st_size))
        for _ in range(2):  # The first write may take what little room is left, and succeed.
            file.write(bytes(COPY_BYTES))
    except OSError as error:
        return error
    return None


def _spool_error(folder: str | None, error: OSError) -> AdrtError:
    return AdrtError(
        f"the temporary folder cannot hold a working copy of the data ({error.strerror}); set "
        "TMPDIR to a folder with more room",
        file=folder or "TMPDIR",
    )


def copy_rest(file: BinaryIO, copy: BinaryIO) -> None:
    """Write what is left of `file` to `copy`."""
    import shutil

    shutil.copyfileobj(file, copy, COPY_BYTES)
