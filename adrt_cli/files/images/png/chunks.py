"""The chunks of a PNG file, and the metadata in them."""

import struct
import zlib
from collections.abc import Callable, Iterator
from typing import Any, NamedTuple

from adrt_cli.errors import AdrtError
from adrt_cli.files.images.metadata import LARGEST_METADATA, Metadata, Notice

SIGNATURE = b"\x89PNG\r\n\x1a\n"
HEADER_END = 33  # the signature and the IHDR chunk

_FRAMING = 12  # bytes of a chunk's length, name and checksum
_FIXED_POINT = 100_000  # gamma and chromaticities are whole numbers of this fraction
_UNITS_PER_METRE = {"inch": 1 / 0.0254, "cm": 100, "none": 1}


class Chunk(NamedTuple):
    name: bytes
    whole: memoryview

    @property
    def body(self) -> memoryview:
        return self.whole[8:-4]

    def checked_body(self) -> bytes:
        if zlib.crc32(self.whole[4:-4]) != int.from_bytes(self.whole[-4:]):
            raise AdrtError(f"the file is damaged: its {self.name.decode()} chunk fails its check")
        return bytes(self.body)


def chunks_of(data: bytes) -> Iterator[Chunk]:
    at, name = len(SIGNATURE), b""
    while name != b"IEND":
        if at + _FRAMING > len(data):
            raise AdrtError("the file is truncated")
        length, name = struct.unpack_from(">I4s", data, at)
        yield Chunk(name, memoryview(data)[at : at + length + _FRAMING])
        at += length + _FRAMING


def framed(name: bytes, body: bytes) -> bytes:
    return len(body).to_bytes(4) + name + body + zlib.crc32(name + body).to_bytes(4)


def read_metadata(named: dict[bytes, Chunk], notice: Notice) -> Metadata:
    def reader(name: bytes, parse: Callable[[bytes], Any]) -> Callable[[], Any]:
        return lambda: parse(named[name].checked_body()) if name in named else None

    def fractions(body: bytes) -> list[float]:
        return [count / _FIXED_POINT for (count,) in struct.iter_unpack(">I", body)]

    readers = {
        "icc_profile": reader(b"iCCP", _profile),
        "gamma": reader(b"gAMA", lambda body: fractions(body)[0]),
        "chromaticities": reader(b"cHRM", fractions),
        "srgb_intent": reader(b"sRGB", lambda body: body[0]),
        "cicp": reader(b"cICP", list),
        "resolution": reader(b"pHYs", _resolution),
    }
    return Metadata.gathered(readers, notice)


def _profile(body: bytes) -> bytes:
    compressed = body[body.index(0) + 2 :]  # after its name and method
    inflater = zlib.decompressobj()
    profile = inflater.decompress(compressed, LARGEST_METADATA)
    if not inflater.eof and len(profile) < LARGEST_METADATA:
        raise ValueError("the profile breaks off")
    return profile


def _resolution(body: bytes) -> tuple[float, float, str] | None:
    x, y, is_metric = struct.unpack(">II?", body)
    if not x or not y:  # how some writers say that they do not know
        return None
    return (x / 100, y / 100, "cm") if is_metric else (x, y, "none")


def metadata_chunks(metadata: Metadata, notice: Notice) -> bytes:
    """Chunks to follow the header."""

    def counts(*values: float) -> bytes:
        return b"".join(round(value * _FIXED_POINT).to_bytes(4) for value in values)

    encoders: dict[str, tuple[bytes, Callable[[Any], bytes]]] = {
        "icc_profile": (b"iCCP", lambda profile: b"ICC profile\0\0" + zlib.compress(profile)),
        "gamma": (b"gAMA", counts),
        "chromaticities": (b"cHRM", lambda values: counts(*values)),
        "srgb_intent": (b"sRGB", int.to_bytes),
        "cicp": (b"cICP", bytes),
        "resolution": (b"pHYs", _pixel_density),
    }
    chunks = b""
    for item, value in metadata.present().items():
        if item in encoders:
            name, encode = encoders[item]
            try:
                chunks += framed(name, encode(value))
            except (ValueError, OverflowError, struct.error):
                notice(f"its {Metadata.label(item)} does not fit a PNG, and is left out")
    return chunks


def _pixel_density(resolution: tuple[float, float, str]) -> bytes:
    x, y, unit = resolution
    scale = _UNITS_PER_METRE[unit]
    if unit == "none" and (x % 1 or y % 1):  # only the ratio counts, and it must be of integers
        scale = _FIXED_POINT / max(x, y)
    return struct.pack(">II?", round(x * scale), round(y * scale), unit != "none")
