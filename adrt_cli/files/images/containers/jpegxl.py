"""JPEG XL, as a bare codestream or in boxes.

The decoder blends the layers and frames and applies the orientation. It does not return the ICC
profile, nor the channels that a colour image has besides alpha, so those are named as left out.
"""

import math
import re
from contextlib import suppress
from dataclasses import replace
from typing import cast

import imagecodecs
import numpy as np

from adrt_cli.arrays import Array
from adrt_cli.errors import AdrtError
from adrt_cli.files.formats import ReadOptions
from adrt_cli.files.images.containers.boxes import NO_BOX, boxes, decoded_at_once, exif_block
from adrt_cli.files.images.containers.jpegxl_header import ALPHA, BLACK, Header, parse_header
from adrt_cli.files.images.headers import mapped, maxval_of, with_metadata
from adrt_cli.files.images.metadata import LARGEST_METADATA, Readers, code_points
from adrt_cli.files.images.model import Image, ImageSpec
from adrt_cli.files.streams.inputs import Source

_SIGNATURE = b"\xff\x0a"  # of a codestream
_LONGEST_HEADER = 2**16  # bytes, which is room for thousands of channels
# One box has the whole codestream, or several have parts, each after four bytes of its number.
_CODESTREAM_STARTS = {b"jxlc": 0, b"jxlp": 4}
_UNCARRIED_BOXES = {b"jumb": "JUMBF metadata", b"jhgm": "gain map"}
# For JPEG XL's codes of a white point and of primaries, the code point of the primaries in H.273.
_PRIMARIES = {(1, 1): 1, (1, 9): 9, (11, 11): 11, (1, 11): 12}
_SRGB_PRIMARIES = (1, 1)  # as a key of that table
# The decoder may hold 32 bits for each sample. In an animation it also holds, as floats, the
# frame below and the result of blending.
_WORKING_BYTES, _REFERENCE_BYTES = 4, 8


def open_image(source: Source, options: ReadOptions) -> Image:
    data = mapped(source)
    contents = [] if data[:2] == _SIGNATURE else list(boxes(data))
    header = parse_header(
        _codestream_start(contents) if contents else bytes(data[:_LONGEST_HEADER])
    )
    options.check_size(header.size)
    spec = _spec(header).oriented(header.orientation)  # The decoder turns the pixels.
    if header.is_animated:
        spec = spec.stacked(_count_frames(data, spec))
    sample_bytes = _WORKING_BYTES + _REFERENCE_BYTES * header.is_animated
    samples = math.prod(spec.size) * (3 + len(header.extras))  # Grey is decoded as colour.
    image = decoded_at_once(
        spec, lambda: _decode(source.read_all(), spec), source.size + samples * sample_bytes
    )
    image = replace(image, notices=_notices(header))
    readers = {
        **_colour_readers(header),
        "maxval": lambda: maxval_of(header.depth.bits, image),
        "exif": lambda: exif_block(_content(contents, b"Exif")),
        "xmp": lambda: bytes(_content(contents, b"xml ")) or None,
    }
    names = {_true_name(name, body) for name, body in contents}
    left_out = [label for name, label in _UNCARRIED_BOXES.items() if name in names]
    left_out += _left_out(header, spec)
    image = with_metadata(image, readers, *left_out)
    metadata = image.metadata.oriented(header.orientation)
    return replace(image, metadata=metadata, orientation=header.orientation)


def _codestream_start(contents: list[tuple[bytes, memoryview]]) -> bytes:
    start = b""
    for name, body in contents:
        if name in _CODESTREAM_STARTS:
            start += body[_CODESTREAM_STARTS[name] :][: _LONGEST_HEADER - len(start)]
    return start


def _spec(header: Header) -> ImageSpec:
    """Return the description of one frame, with the channels that imagecodecs will return."""
    if any(channel.type == BLACK for channel in header.extras):
        raise AdrtError(
            "JPEG XL in CMYK cannot be read, because the decoder drops its black channel; "
            "convert it to TIFF first"
        )
    bits, is_float = header.depth
    if bits > 16:
        dtype = "float32"
    elif is_float:
        dtype = "float16"
    else:
        dtype = "uint8" if bits <= 8 else "uint16"
    spec = ImageSpec.plain(header.size, dtype, 1 if header.colour.is_grey else 3)
    if alpha := next((channel for channel in header.extras if channel.type == ALPHA), None):
        return replace(spec, extras=("premultiplied" if alpha.is_premultiplied else "alpha",))
    if header.colour.is_grey:  # Only then does the decoder return the other channels.
        return replace(spec, extras=("other",) * len(header.extras))
    return spec


def _count_frames(data: memoryview, frame: ImageSpec) -> int:
    """Count the frames without decoding any.

    No field gives their number. imagecodecs counts them from their headers, and tells the count
    only when it refuses a buffer of the wrong shape.
    """
    try:
        imagecodecs.jpegxl_decode(cast(bytes, data), out=np.empty(0, frame.dtype))
    except ValueError as refusal:
        if shape := re.search(r" shape=\(([\d, ]+)\)", str(refusal)):
            return math.prod(map(int, shape[1].split(","))) // math.prod(frame.page_shape)
    raise AdrtError("its frames cannot be counted")


def _decode(data: bytes, spec: ImageSpec) -> Array:
    # A file that is cut between two frames looks whole, so ask for the frame after the last. That
    # raises IndexError if the file is whole, and the decoder's own error if it is cut.
    with suppress(IndexError):
        imagecodecs.jpegxl_decode(data, index=spec.pages)
    frames = imagecodecs.jpegxl_decode(data)
    return np.moveaxis(frames, -3, -1) if "other" in spec.extras else frames  # Bands are planar.


def _notices(header: Header) -> tuple[str, ...]:
    notices = []
    if header.is_xyb and header.colour.has_profile:  # The decoder cannot convert XYB to a profile.
        notices.append(
            "it is lossy and has an ICC profile, so it was decoded to linear sRGB, which looks "
            "dark; `djxl` converts it to a PNG with the usual tones"
        )
    if header.depth.bits > 16 and not header.depth.is_float:
        notices.append(f"its {header.depth.bits}-bit counts were decoded to floats from 0 to 1")
    return tuple(notices)


def _colour_readers(header: Header) -> Readers:
    colour = header.colour
    if colour.has_profile:
        linear_srgb = code_points.of_rgb(code_points.SRGB_PRIMARIES, code_points.LINEAR_TRANSFER)
        return {"cicp": lambda: linear_srgb, "gamma": lambda: 1.0} if header.is_xyb else {}

    def colour_space() -> tuple[int, ...] | None:
        primaries = _PRIMARIES.get((colour.white_point, colour.primaries))
        if primaries is None or colour.transfer is None:
            return None
        points = code_points.of_rgb(primaries, colour.transfer)
        return None if code_points.are_srgb(points) else points  # Readers assume sRGB anyway.

    return {"cicp": colour_space, "gamma": lambda: colour.gamma}


def _left_out(header: Header, spec: ImageSpec) -> list[str]:
    colour, left_out = header.colour, []
    primaries = colour.white_point, colour.primaries
    has_code_points = colour.transfer and primaries in _PRIMARIES
    if colour.has_profile:
        left_out.append("ICC profile")
    elif not has_code_points and primaries != _SRGB_PRIMARIES:
        left_out.append("colour space")
    if len(header.extras) > len(spec.extras):
        left_out.append("extra channels")
    elif any(channel.depth.bits > header.depth.bits for channel in header.extras):
        left_out.append("extra channels' greater depth")
    if spec.pages > 1:
        left_out.append("frame timing")
    return left_out


def _true_name(name: bytes, body: memoryview) -> bytes:
    """Return a box's name. One that is compressed with Brotli has it at the start of its body."""
    return bytes(body[:4]) if name == b"brob" else name


def _content(contents: list[tuple[bytes, memoryview]], wanted: bytes) -> memoryview:
    """Return the body of the first box of this name, decompressed. It is empty if there is none."""
    for name, body in contents:
        if name == wanted:
            return body
        if _true_name(name, body) == wanted:
            return memoryview(imagecodecs.brotli_decode(bytes(body[4:]), out=LARGEST_METADATA))
    return NO_BOX
