"""Opening an input, whether a file, a pipe or standard input, as something that can seek."""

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

COPY_BYTES = 2**20  # moved at a time from file to file


@dataclass(frozen=True)
class Source:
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
    """Open `path`, or standard input for "-". Failures inside are put down to this file."""
    name = "standard input" if path == "-" else path
    with naming_file(name), ExitStack() as stack:
        # Libraries take a file's name for a path, so standard input gets one.
        opener = (lambda *_: os.dup(0)) if path == "-" else None
        file: BinaryIO = stack.enter_context(open(path, "rb", opener=opener))
        if file.isatty():
            raise AdrtError("it is a terminal; pipe a file in, or name one")
        is_whole_file = stat.S_ISREG(os.fstat(file.fileno()).st_mode) and file.tell() == 0
        head = file.read(HEAD_BYTES)
        content = format_of_content(head)
        if not is_whole_file:
            import shutil

            pipe, file = file, stack.enter_context(spool())
            file.write(head)
            shutil.copyfileobj(pipe, file, COPY_BYTES)
        size = file.seek(0, os.SEEK_END)
        file.seek(0)
        yield Source(name, file, content, size)


@contextmanager
def spool() -> Iterator[BinaryIO]:
    """A nameless temporary file: a sinogram in a pipe may be far larger than memory."""
    import tempfile

    with (
        tempfile.TemporaryFile() as temporary,
        open("spool", "r+b", opener=lambda *_: os.dup(temporary.fileno())) as named,
    ):
        yield named
