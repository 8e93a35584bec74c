"""The chunks that say what a PNG's pixels mean: read into `Metadata`, and written from it."""

import struct
import zlib
from collections.abc import Callable
from functools import cache, partial
from typing import Any

from adrt_cli.files.images.metadata import CM_PER_INCH, LARGEST_METADATA, Metadata, Notice
from adrt_cli.files.images.model import ImageSpec
from adrt_cli.files.images.png.chunks import Chunk, framed

_FIXED_POINT = 100_000  # Gamma and chromaticities are stored as multiples of its inverse.
_LARGEST_NUMBER = 2**31 - 1
_UNITS_PER_METRE = {"inch": 100 / CM_PER_INCH, "cm": 100, "none": 1}
_LONGEST_KEYWORD = 79
_XMP_KEYWORD = "XML:com.adobe.xmp"
# ImageMagick and ExifTool keep blocks of metadata as hexadecimal text, under these keywords.
_HEX_KEYWORDS = {
    "Raw profile type exif": "exif",
    "Raw profile type APP1": "exif",
    "Raw profile type xmp": "xmp",
    "Raw profile type icc": "icc_profile",
    "Raw profile type icm": "icc_profile",
}
# The second of these holds Photoshop's resources, among which can be IPTC fields.
_IPTC_KEYWORDS = ("Raw profile type iptc", "Raw profile type 8bim")
_NOT_CARRIED = {
    b"sCAL": "physical scale",
    b"pCAL": "calibration of values",
    b"sTER": "stereo layout",
    b"mDCV": "HDR mastering data",
    b"cLLI": "HDR mastering data",
    b"caBX": "content credentials",
}


def read_metadata(chunks: list[Chunk], notice: Notice) -> Metadata:
    """Return the metadata in a file's chunks. An item's own chunk overrides a copy in its text."""
    named = {chunk.name: chunk for chunk in chunks}
    parsers: dict[str, tuple[bytes, Callable[[bytes], Any]]] = {
        "icc_profile": (b"iCCP", _profile),
        "gamma": (b"gAMA", lambda body: _fractions(body)[0]),
        "chromaticities": (b"cHRM", _fractions),
        "srgb_intent": (b"sRGB", lambda body: body[0]),
        "cicp": (b"cICP", list),
        "resolution": (b"pHYs", _resolution),
        "exif": (b"eXIf", bytes),
    }
    readers = _text_readers(chunks)
    for item, (name, parse) in parsers.items():
        if name in named:
            readers[item] = partial(_parsed, named[name], parse)
    others = [label for name, label in _NOT_CARRIED.items() if name in named]
    if b"oFFs" in named and any(named[b"oFFs"].body[:8]):  # x and y, before their unit
        others.append("offset on the page")
    return Metadata.gathered(readers, notice).leaving_out(*others)


def _parsed(chunk: Chunk, parse: Callable[[bytes], Any]) -> Any:
    return parse(chunk.checked_body())


def _text_readers(chunks: list[Chunk]) -> dict[str, Callable[[], Any]]:
    """Return the readers of the items that are kept in chunks of text."""
    texts = cache(lambda: _texts(chunks))

    def block(keyword: str) -> bytes:
        _name, _length, *digits = texts()[keyword].split()
        return bytes.fromhex("".join(digits))

    def iptc_label() -> list[str] | None:
        from adrt_cli.files.images.metadata.texts import has_iptc_fields

        blocks = [block(keyword) for keyword in _IPTC_KEYWORDS if keyword in keywords]
        return ["IPTC fields"] if any(map(has_iptc_fields, blocks)) else None

    keywords = {_keyword(chunk) for chunk in chunks}
    readers: dict[str, Callable[[], Any]] = {"text": lambda: _plain_texts(texts())}
    for keyword, item in _HEX_KEYWORDS.items():
        if keyword in keywords:
            readers.setdefault(item, partial(block, keyword))
    if keywords.intersection(_IPTC_KEYWORDS):
        readers["left_out"] = iptc_label
    if _XMP_KEYWORD in keywords:
        readers["xmp"] = lambda: texts()[_XMP_KEYWORD].encode()
    return readers


def _fractions(body: bytes) -> list[float]:
    return [count / _FIXED_POINT for (count,) in struct.iter_unpack(">I", body)]


def _profile(body: bytes) -> bytes:
    _name, _, rest = body.partition(b"\0")
    return _inflated(rest[1:])  # The first byte is the number of the compression method.


def _inflated(compressed: bytes, limit: int = LARGEST_METADATA) -> bytes:
    """Decompress at most `limit` bytes. Anything that reaches it is too large to be carried."""
    inflater = zlib.decompressobj()
    data = inflater.decompress(compressed, limit)
    if not inflater.eof and len(data) < limit:
        raise ValueError("the data breaks off")
    return data


def _resolution(body: bytes) -> tuple[float, float, str] | None:
    x, y, is_metric = struct.unpack(">II?", body)
    if not x or not y:  # Some writers say in this way that they do not know it.
        return None
    return (x / 100, y / 100, "cm") if is_metric else (x, y, "none")


def _keyword(chunk: Chunk) -> str | None:
    """Return the keyword of a chunk of text, or None for any other chunk."""
    if chunk.name not in (b"tEXt", b"zTXt", b"iTXt"):
        return None
    return bytes(chunk.body[:_LONGEST_KEYWORD]).partition(b"\0")[0].decode("latin-1")


def _texts(chunks: list[Chunk]) -> dict[str, str]:
    """Return the text under each keyword. The texts of a repeated keyword are joined."""
    texts: dict[str, list[str]] = {}
    room = LARGEST_METADATA
    for chunk in chunks:
        if (keyword := _keyword(chunk)) is None:
            continue
        data = _text_bytes(chunk, room)
        room -= len(data)
        if room <= 0:
            raise ValueError("too much text")
        encoding = "utf-8" if chunk.name == b"iTXt" else "latin-1"
        texts.setdefault(keyword, []).append(data.decode(encoding, errors="replace"))
    return {keyword: "\n".join(parts) for keyword, parts in texts.items()}


def _text_bytes(chunk: Chunk, limit: int) -> bytes:
    """Return what follows the keyword in a chunk of text, inflated to at most `limit` bytes."""
    data = chunk.checked_body().partition(b"\0")[2]
    if chunk.name == b"tEXt":
        return data
    if chunk.name == b"zTXt":
        return _inflated(data[1:], limit)  # after the number of the compression method
    is_compressed = data[0]
    _language, _translated_keyword, text = data[2:].split(b"\0", 2)
    return _inflated(text, limit) if is_compressed else text


def _plain_texts(texts: dict[str, str]) -> dict[str, str] | None:
    """Leave out other items, and ImageMagick's copy of the orientation, which would go stale."""
    elsewhere = (_XMP_KEYWORD, *_HEX_KEYWORDS, *_IPTC_KEYWORDS, "exif:Orientation")
    return {keyword: text for keyword, text in texts.items() if keyword not in elsewhere} or None


def metadata_chunks(metadata: Metadata, spec: ImageSpec) -> tuple[bytes, list[str]]:
    """Return the chunks to follow the header, and the names of the items that PNG forbids."""
    encoders: dict[str, Callable[[Any], bytes]] = {
        "icc_profile": lambda profile: _profile_chunk(profile, spec),
        "gamma": lambda gamma: framed(b"gAMA", _fixed_point([gamma], least=1)),
        "chromaticities": lambda values: framed(b"cHRM", _fixed_point(values, least=0)),
        "srgb_intent": lambda intent: framed(b"sRGB", bytes([intent])),
        "cicp": lambda code_points: framed(b"cICP", bytes(code_points)),
        "resolution": _resolution_chunk,
        "exif": lambda block: framed(b"eXIf", block),
        "xmp": lambda packet: _unicode_chunk(_XMP_KEYWORD, packet.rstrip(b"\0")),
        "text": lambda texts: b"".join(map(_text_chunk, texts, texts.values())),
    }
    chunks, unfit = metadata.encoded(encoders)
    return b"".join(chunks), unfit


def _profile_chunk(profile: bytes, spec: ImageSpec) -> bytes:
    if not spec.suits_profile(profile):
        raise ValueError("the profile is for another colour type")
    return framed(b"iCCP", b"ICC profile\0\0" + zlib.compress(profile))


def _fixed_point(values: list[float], least: int) -> bytes:
    return _numbers([value * _FIXED_POINT for value in values], least)


def _numbers(values: list[float], least: int) -> bytes:
    """Round values to PNG's four-byte integers, or raise if one is out of range."""
    numbers = [round(value) for value in values]
    if not all(least <= number <= _LARGEST_NUMBER for number in numbers):
        raise ValueError("out of PNG's range")
    return struct.pack(f">{len(numbers)}I", *numbers)


def _resolution_chunk(resolution: tuple[float, float, str]) -> bytes:
    x, y, unit = resolution
    scale = _UNITS_PER_METRE[unit]
    # Without a unit only the ratio counts, so it can be scaled to fit PNG's integers.
    if unit == "none" and (x % 1 or y % 1 or max(x, y) > _LARGEST_NUMBER):
        scale = _FIXED_POINT / max(x, y)
    return framed(b"pHYs", _numbers([x * scale, y * scale], least=1) + bytes([unit != "none"]))


def _text_chunk(keyword: str, text: str) -> bytes:
    text = text.replace("\0", "")
    try:
        return framed(b"tEXt", _terminated(keyword) + text.encode("latin-1"))
    except UnicodeEncodeError:
        return _unicode_chunk(keyword, text.encode())


def _unicode_chunk(keyword: str, text: bytes) -> bytes:
    # The four zeros say that it is not compressed, and has no language and no translated keyword.
    return framed(b"iTXt", _terminated(keyword) + bytes(4) + text)


def _terminated(keyword: str) -> bytes:
    if not 0 < len(keyword) <= _LONGEST_KEYWORD or "\0" in keyword:
        raise ValueError("not a keyword")
    return keyword.encode("latin-1") + b"\0"
