"""Records: the parts of a sinogram file that hold something for each page or each plane.

A record starts with a signature that says what it is. Then each entry is a length in eight bytes,
followed by that many bytes. docs/sinogram-format.md describes the entries of each kind of record.
"""

import weakref
import zlib
from functools import cached_property
from typing import IO, BinaryIO, NamedTuple

from adrt_cli.errors import AdrtError
from adrt_cli.files.streams.inputs import COPY_BYTES

# A longer record waits on disk, so that memory does not grow with the number of pages.
IN_MEMORY_BYTES = 2**22
_LENGTH_BYTES = 8

MISSING_PIXELS = b"adrt missing px\n"
RESIDUAL = b"adrt residual  \n"
TIEBREAKS = b"adrt tiebreaks \n"


class LostRecordError(AdrtError):
    """The record is not in the file. A program that copies a sinogram usually drops it."""


class DamagedRecordError(AdrtError):
    """The record is in the file, but is not as it was written."""


class RecordSummary(NamedTuple):
    """What the header says of a record. The fields are keys of the header."""

    bytes: int
    crc32: int


class Record:
    """A list of entries, which is filled by `append` or by `load`."""

    def __init__(self, signature: bytes) -> None:
        self._signature = signature
        # This has the start and length of each entry that is not empty, by the entry's index.
        self._places: dict[int, tuple[int, int]] = {}
        self._appended = 0
        self._written = 0
        self._crc32 = 0
        self.size = 0

    def append(self, entry: bytes) -> None:
        self._appended += 1
        if entry:
            self._write_empty_entries(self._appended - 1)
            self._write(len(entry).to_bytes(_LENGTH_BYTES, "little"))
            self._places[self._written] = self.size, len(entry)
            self._write(entry)
            self._written += 1

    def finish(self) -> RecordSummary | None:
        """End the record. Return None if every entry was empty, so that nothing is stored."""
        if not self._places:
            return None
        self._write_empty_entries(self._appended)
        return RecordSummary(self.size, self._crc32)

    def copy_to(self, file: BinaryIO) -> None:
        self._file.seek(0)
        while part := self._file.read(COPY_BYTES):
            file.write(part)

    def load(self, file: BinaryIO, size: int, crc32: int, entries: int) -> None:
        """Copy the record from the file's present position, and check it."""
        if file.read(len(self._signature)) != self._signature:
            raise LostRecordError("it is lost")
        self._write(self._signature)
        while part := file.read(min(max(size - self.size, 0), COPY_BYTES)):
            self._write(part)
        if (self.size, self._crc32) != (size, crc32):
            raise DamagedRecordError("it is damaged")
        end = len(self._signature)
        for index in range(entries):
            self._file.seek(end)
            length = int.from_bytes(self._file.read(_LENGTH_BYTES), "little")
            end += _LENGTH_BYTES + length
            if end > self.size:
                raise DamagedRecordError("it is damaged")
            if length:
                self._places[index] = end - length, length

    def entry(self, index: int) -> bytes:
        if index not in self._places:
            return b""
        start, length = self._places[index]
        self._file.seek(start)
        return self._file.read(length)

    def _write_empty_entries(self, up_to: int) -> None:
        """Write the empty entries that `append` put off, in case the record would stay empty."""
        if not self.size:
            self._write(self._signature)
        self._write(bytes(_LENGTH_BYTES * (up_to - self._written)))
        self._written = up_to

    def _write(self, data: bytes) -> None:
        self._file.write(data)
        self._crc32 = zlib.crc32(data, self._crc32)
        self.size += len(data)

    @cached_property
    def _file(self) -> IO[bytes]:
        import tempfile

        file = tempfile.SpooledTemporaryFile(IN_MEMORY_BYTES)  # noqa: SIM115
        weakref.finalize(self, file.close)
        return file
