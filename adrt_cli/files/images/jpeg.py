"""JPEG, through Pillow. The deep and lossless kinds, which it lacks, go through imagecodecs."""

import io
import math
import re
import struct
from collections.abc import Callable, Iterator
from dataclasses import replace
from typing import Any, BinaryIO, NamedTuple

import numpy as np

from adrt_cli.arrays import Array, Size
from adrt_cli.errors import AdrtError
from adrt_cli.files.formats import ReadOptions
from adrt_cli.files.images import levels
from adrt_cli.files.images.headers import comment_text
from adrt_cli.files.images.metadata import CM_PER_INCH, Metadata, Notice, exif
from adrt_cli.files.images.metadata.texts import as_one_text, has_iptc_fields
from adrt_cli.files.images.model import Image, ImageSpec, Output
from adrt_cli.files.streams.inputs import Source
from adrt_cli.logs import silence

silence("PIL")

# At the usual quality, a second generation is hard to tell from the first. Below the least, the
# damage grows, and above the most, only the file does.
_USUAL_QUALITY, _LEAST_QUALITY, _MOST_QUALITY = 90, 60, 95
_MEAN_DIVISOR = 57.625  # of the standard's quantisation table for luminance, which is quality 50

# The markers that begin a segment.
_FRAMES = frozenset(range(0xC0, 0xD0)) - {0xC4, 0xC8, 0xCC}  # Those three are no frames.
_PROGRESSIVE, _LOSSLESS, _ARITHMETIC = (0xC2, 0xCA), (0xC3, 0xCB), range(0xC9, 0xD0)
_SCAN, _END, _TABLES = 0xDA, 0xD9, 0xDB
_RESTARTS = range(0xD0, 0xD8)
# This matches any marker but those inside a scan's data: a stuffed 0xFF, and the restarts.
_MARKER = re.compile(rb"\xff([^\0\xd0-\xd8\xff])")

_COEFFICIENTS = 64  # in a block of 8 x 8 pixels
_LONGEST_SIDE = 65500  # libjpeg's limit
_LONGEST_BODY = 2**16 - 3  # of a segment
_MODES = {"gray": "L", "rgb": "RGB", "cmyk": "CMYK"}  # as Pillow names them
_XMP_PREFIX = b"http://ns.adobe.com/xap/1.0/\0"
_MULTI_PICTURE_INDEX = 0xB002  # the tag that lists the pictures in a file
_IPTC_RESOURCE = 0x0404  # among Photoshop's
# Segments that cannot be carried, by the start of their bodies.
_NOT_CARRIED = {
    b"http://ns.adobe.com/xmp/extension/": "extended XMP",
    b"FLIR\0": "thermal data",
    b"JP": "content credentials or other JPEG boxes",
}


class _Segment(NamedTuple):
    marker: int
    start: int  # of the body, in the file
    body: bytes


def open_image(source: Source, options: ReadOptions) -> Image:
    data = source.read_all()
    frame = _frame(data)
    bits = frame.body[0]
    # Pillow refuses other depths, yet all that it reads of the header holds for them too.
    header = data if bits == 8 else data[: frame.start] + b"\x08" + data[frame.start + 1 :]
    picture = _opened(header)
    colour = next(colour for colour, mode in _MODES.items() if mode == picture.mode)
    spec = ImageSpec(picture.height, picture.width, "", 0, colour)
    spec = spec.with_type(np.uint16 if bits > 8 else np.uint8)
    notices: list[str] = []
    metadata = _metadata(picture, notices.append)
    if bits not in (8, 16):
        metadata = replace(metadata, maxval=2**bits - 1)

    def decode(stream: bytes) -> Array:
        if bits == 8 and frame.marker not in _LOSSLESS:
            return np.asarray(_opened(stream))
        import imagecodecs

        return imagecodecs.jpeg_decode(stream)

    def read(index: int) -> Array:
        # Huffman codes take at least a bit for each block. Decoders would make up the rest.
        blocks = math.prod(spec.size) / _COEFFICIENTS
        if frame.marker not in _ARITHMETIC and 8 * len(data) < blocks:
            raise AdrtError(f"the file is damaged: it is too short for an image of {spec}")
        if any(segment.marker == _END for segment in _segments(data)):
            return decode(data)
        return _decode_without_end_marker(data, decode)

    # Pillow holds up to four bytes a pixel, and copies them out through a string of bytes. For a
    # progressive file, libjpeg also holds two bytes for each sample.
    held = 4 * math.prod(spec.size) + spec.page_bytes * (3 if frame.marker in _PROGRESSIVE else 1)
    image = Image(
        spec,
        read,
        metadata,
        compression="lossy",
        notices=tuple(notices),
        quality=quality_of(data),
        decoder_bytes=len(data) + held,
    )
    return image.oriented(metadata.exif_orientation)


def _opened(data: bytes) -> Any:
    """Return Pillow's image, without its limit on pixels: our own limits apply."""
    from PIL.JpegImagePlugin import JpegImageFile

    try:
        return JpegImageFile(io.BytesIO(data))
    except (OSError, SyntaxError) as error:
        raise AdrtError("the file is damaged, or an unsupported JPEG") from error


def _metadata(picture: Any, notice: Notice) -> Metadata:
    info, bodies = picture.info, [body for _, body in picture.applist]
    readers = {
        "icc_profile": lambda: info.get("icc_profile") or None,
        "resolution": lambda: _resolution(picture),
        "exif": lambda: info.get("exif"),
        "xmp": lambda: info.get("xmp"),
        "text": lambda: comment_text(body for name, body in picture.applist if name == "COM"),
    }
    others = [
        label
        for prefix, label in _NOT_CARRIED.items()
        if any(body.startswith(prefix) for body in bodies)
    ]
    if has_iptc_fields(info.get("photoshop", {}).get(_IPTC_RESOURCE, b"")):
        others.append("IPTC fields")
    if _has_further_pictures(picture):
        others.append("further pictures")
    return Metadata.gathered(readers, notice).leaving_out(*others)


def _has_further_pictures(picture: Any) -> bool:
    """Return whether the file also holds a stereo view, a depth map, a gain map or the like."""
    try:
        _, *further = picture._getmp()[_MULTI_PICTURE_INDEX]
        return any("Thumbnail" not in entry["Attribute"]["MPType"] for entry in further)
    except Exception:  # There is no index, or it is damaged.
        return False


def _resolution(picture: Any) -> tuple[float, float, str] | None:
    """Return JFIF's resolution, or else Exif's. Pillow's own "dpi" is 72 where there is none."""
    x, y = picture.info.get("jfif_density", (0, 0))
    unit = {1: "inch", 2: "cm"}.get(picture.info.get("jfif_unit"), "none")
    if unit == "none" and (in_exif := exif.resolution(picture.info.get("exif"))):
        return in_exif
    return exif.known_resolution(x, y, unit)


def frame_size(data: bytes) -> Size:
    """Return the height and width that a JPEG stream declares."""
    height, width = struct.unpack_from(">HH", _frame(data).body, 1)
    return height, width


def quality_of(data: bytes) -> int | None:
    """Return the quality at which libjpeg would quantise as coarsely as the first table does."""
    table = next((segment.body for segment in _segments(data) if segment.marker == _TABLES), b"")
    entry_bytes = 1 if table[:1] < b"\x10" else 2  # The high half of the first byte says which.
    if len(table) <= _COEFFICIENTS * entry_bytes:
        return None
    scale = np.frombuffer(table, f">u{entry_bytes}", _COEFFICIENTS, 1).mean() / _MEAN_DIVISOR
    quality = 100 - 50 * scale if scale < 1 else 50 / scale  # the inverse of libjpeg's rule
    return max(round(float(quality)), 1)


def quality_for(output: Output) -> int:
    """Return a quality near the original's, so that the file stays near its size."""
    return min(max(output.quality or _USUAL_QUALITY, _LEAST_QUALITY), _MOST_QUALITY)


def _segments(data: bytes) -> Iterator[_Segment]:
    """Yield the segments up to the end of the first picture."""
    position = 0
    while match := _MARKER.search(data, position):
        marker, start = match[1][0], match.end() + 2
        if marker == _END:
            yield _Segment(marker, start, b"")
            return
        position = match.end() + int.from_bytes(data[match.end() : start])
        yield _Segment(marker, start, data[start:position])


def _frame(data: bytes) -> _Segment:
    frame = next((segment for segment in _segments(data) if segment.marker in _FRAMES), None)
    if frame is None or not frame.body:
        raise AdrtError("the file is truncated or damaged: it has no frame")
    return frame


def _decode_without_end_marker(data: bytes, decode: Callable[[bytes], Array]) -> Array:
    """Return the picture if it is whole, and otherwise raise.

    Decoders fill in whatever is missing, without a word. The picture is whole if every scan is
    there, and if the decoder never reads past the data. To see that, we decode it with different
    bytes appended, and compare the results.
    """
    if _has_every_scan(data):
        first, *others = (
            decode(data.removesuffix(b"\xff") + _filler(byte)) for byte in (b"\0", b"\xaa", b"\x5b")
        )
        if all(np.array_equal(first, other) for other in others):
            return first
    raise AdrtError("the file is truncated")


def _filler(byte: bytes) -> bytes:
    """Return bytes with which any scan can go on, even one that broke off before a restart."""
    return b"".join(byte * 256 + bytes([0xFF, marker]) for marker in (*_RESTARTS, _END))


def _has_every_scan(data: bytes) -> bool:
    """Return whether the scans give each coefficient of each component, down to its last bit."""
    awaited: set[tuple[int, int]] = set()  # pairs of a component and a coefficient
    is_progressive = False
    for marker, _, body in _segments(data):
        if marker in _FRAMES:
            is_progressive = marker in _PROGRESSIVE
            components = body[6::3]  # After the depth and size, each has three bytes.
            awaited = {(component, k) for component in components for k in range(_COEFFICIENTS)}
        elif marker == _SCAN and len(body) > 3:
            first, last, approximation = body[-3:] if is_progressive else (0, _COEFFICIENTS - 1, 0)
            if approximation % 16 == 0:  # Its low half is the number of bits still to come.
                components = body[1:-3:2]  # After their count, each has two bytes.
                awaited -= {(c, k) for c in components for k in range(first, last + 1)}
    return not awaited


def unsupported_feature(spec: ImageSpec) -> str | None:
    if spec.pages > 1:
        return f"a stack of {spec.pages} pages"
    if spec.extras:
        return "alpha or extra channels"
    if spec.dtype not in ("bool", "uint8"):
        return f"{spec.dtype} values"
    if max(spec.size) > _LONGEST_SIDE:
        return f"a side of over {_LONGEST_SIDE}"
    return None if spec.colour == "cmyk" else levels.unsupported_colour(spec)


def write_image(file: BinaryIO, output: Output) -> None:
    import PIL.Image

    (page,) = output.pages
    pixels = np.ascontiguousarray(levels.Levels(output.spec, "JPEG", output.notice)(page))
    options, unfit = _metadata_options(output.metadata, output.spec)
    output.name_losses("jpeg", unfit)
    picture = PIL.Image.frombytes(_MODES[output.spec.colour], output.spec.size[::-1], pixels.data)
    encoded = io.BytesIO()  # Given a real file, Pillow would write behind that file's buffer.
    picture.save(encoded, "JPEG", quality=quality_for(output), **options)
    file.write(encoded.getbuffer())


def _metadata_options(metadata: Metadata, spec: ImageSpec) -> tuple[dict[str, Any], list[str]]:
    """Return the options for Pillow's `save`, and the names of the items that do not fit."""
    options: dict[str, Any] = {}
    comment = as_one_text(metadata).encode(errors="replace")
    if metadata.icc_profile and spec.suits_profile(metadata.icc_profile):
        options["icc_profile"] = metadata.icc_profile
    if metadata.resolution and metadata.resolution[2] != "none":
        x, y, unit = metadata.resolution
        dpi = (x * CM_PER_INCH, y * CM_PER_INCH) if unit == "cm" else (x, y)
        if all(1 <= round(density) < 2**16 for density in dpi):
            options["dpi"] = dpi
    if metadata.exif and len(exif.PREFIX + metadata.exif) <= _LONGEST_BODY:
        options["exif"] = exif.PREFIX + metadata.exif
    if metadata.xmp and len(_XMP_PREFIX + metadata.xmp) <= _LONGEST_BODY:
        options["xmp"] = metadata.xmp
    if len(comment) <= _LONGEST_BODY:
        options["comment"] = comment
    option_of = {"resolution": "dpi", "text": "comment"}
    unfit = [name for name in metadata.present() if option_of.get(name, name) not in options]
    return options, unfit
