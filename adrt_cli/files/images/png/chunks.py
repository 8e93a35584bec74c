"""The structure of a PNG file: a signature, and then chunks with a name and a checksum."""

import struct
import zlib
from collections.abc import Iterator
from typing import NamedTuple

from adrt_cli.errors import AdrtError

SIGNATURE = b"\x89PNG\r\n\x1a\n"

_FRAMING = 12  # the bytes of a chunk's length, name and checksum


class Chunk(NamedTuple):
    name: bytes
    whole: memoryview  # with its framing

    @property
    def body(self) -> memoryview:
        return self.whole[8:-4]

    def checked_body(self) -> bytes:
        """Return the body, or raise if its checksum is wrong."""
        if zlib.crc32(self.whole[4:-4]) != int.from_bytes(self.whole[-4:]):
            raise AdrtError(f"the file is damaged: its {self.name.decode()} chunk fails its check")
        return bytes(self.body)


def chunks_of(data: bytes) -> Iterator[Chunk]:
    """Yield the chunks of a file, and raise if it ends before its last one."""
    position, name = len(SIGNATURE), b""
    while name != b"IEND":
        if position + _FRAMING > len(data):
            raise AdrtError("the file is truncated")
        length, name = struct.unpack_from(">I4s", data, position)
        yield Chunk(name, memoryview(data)[position : position + length + _FRAMING])
        position += length + _FRAMING


def framed(name: bytes, body: bytes) -> bytes:
    """Return a whole chunk with this name and body."""
    return len(body).to_bytes(4) + name + body + zlib.crc32(name + body).to_bytes(4)
