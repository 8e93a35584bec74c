"""JPEG 2000, as a bare codestream or in the boxes of JP2 and JPX."""

import math
import struct
from dataclasses import replace
from typing import Any, cast

import imagecodecs
import numpy as np

from adrt_cli.arrays import Array
from adrt_cli.errors import AdrtError
from adrt_cli.files.formats import ReadOptions
from adrt_cli.files.images.containers.boxes import NO_BOX, boxes, decoded_at_once, find
from adrt_cli.files.images.headers import mapped, maxval_of, with_metadata
from adrt_cli.files.images.metadata import Readers
from adrt_cli.files.images.model import COLOUR_CHANNELS, Image, ImageSpec
from adrt_cli.files.streams.inputs import Source

_START, _END = b"\xff\x4f\xff\x51", b"\xff\xd9"  # the markers of a codestream
_MOST_PADDING = 2**16  # bytes of zeros that some writers leave after the end marker
_SIGNED = 0x80  # a flag in the byte that gives a depth
# The ways in which a box can give the colour space. The decoder ignores the last of them.
_ENUMERATED, _RESTRICTED_PROFILE, _ANY_PROFILE = 1, 2, 3
_WHITE_IS_ZERO = 0  # the enumerated space of bilevel scans
# Our colour for each colour space that the standard gives a number.
# The decoder converts 18, which is sYCC, to RGB.
_SPACES: dict[int | None, str] = {
    0: "gray",
    12: "cmyk",
    15: "gray",
    16: "rgb",
    17: "gray",
    18: "rgb",
    20: "rgb",
    21: "rgb",
}
_UNCARRIED_SPACES = {20: "e-sRGB colour space", 21: "ROMM RGB colour space"}
_UNREADABLE_SPACES: dict[int | None, str] = {
    **dict.fromkeys((1, 3, 4), "YCbCr"),
    **dict.fromkeys((22, 23), "YPbPr"),
    9: "PhotoYCC",
    11: "CMY",
    13: "YCCK",
    14: "CIELAB",
    19: "CIEJab",
    24: "e-sYCC",
}
_PROFILE_SPACES = {b"GRAY": "gray", b"RGB ": "rgb", b"CMYK": "cmyk"}
_COLOUR_CHANNEL, _OPACITIES = 0, {1: "alpha", 2: "premultiplied"}  # types of channel
_WHOLE_IMAGE = 0  # what a channel of opacity applies to, if not to one colour
_OPACITY_BOX = {b"\0": "alpha", b"\1": "premultiplied"}  # JPX's short way to mark the last channel
_EXIF_UUID = b"JpgTiffExif->JP2"
_PHOTOSHOP_EXIF_UUID = bytes.fromhex("0537cdab9d0c4431a72afa561f2a113e")
_XMP_UUID = bytes.fromhex("be7acfcb97a942e89c71999491e3afac")
_GEOJP2_UUID = bytes.fromhex("b14bf8bd083d4b43a5ae8cd7d5a6ce03")
_UNCARRIED_UUIDS = {
    bytes.fromhex("33c7a4d2b81d4723a0baf1a3e097ad38"): "IPTC",
    bytes.fromhex("96a9f1f1dc98402da7aed68e34451809"): "place on the map",  # a world file
}
# What the decoder holds for each sample, and for each component of each tile.
_SAMPLE_BYTES, _TILE_BYTES = 8, 1200


def open_image(source: Source, options: ReadOptions) -> Image:
    data = mapped(source)
    if data[:4] == _START:  # A bare codestream has no boxes.
        stream, data = data, NO_BOX
    else:
        stream = find(data, b"jp2c")
    if stream[:4] != _START:
        raise AdrtError("the file is truncated or damaged: it has no codestream")
    right, bottom, left, top, *tile_size, components, depth = struct.unpack_from(
        ">8x6I8xHB", stream
    )
    size = bottom - top, right - left
    options.check_size(size)
    # The decoder would silently fill in the part that is missing.
    if _END not in bytes(stream[-_MOST_PADDING:]).rstrip(b"\0")[-16:]:
        raise AdrtError("the file is truncated")
    channels = components
    if mapping := find(data, b"jp2h", b"cmap"):  # The decoder looks up the palette.
        channels, depth = len(mapping) // 4, find(data, b"jp2h", b"pclr")[3]
    bits = depth % _SIGNED + 1
    type_bits = next((width for width in (8, 16) if bits <= width), 32)
    dtype = f"int{type_bits}" if depth & _SIGNED else f"uint{type_bits}"
    spec = ImageSpec.plain(size, dtype, channels)
    space = _colour_space(data)
    if data:  # A bare codestream says nothing about its channels.
        spec = _with_channels(spec, space, data)
    tiles = math.ceil(right / tile_size[0]) * math.ceil(bottom / tile_size[1])
    working = math.prod(size) * channels * _SAMPLE_BYTES + tiles * components * _TILE_BYTES
    image = decoded_at_once(spec, lambda: _decode(source), source.size + working)
    readers = {
        **_readers(data),
        "icc_profile": lambda: space if isinstance(space, bytes) else None,
        "inverted": lambda: space == _WHITE_IS_ZERO or None,
        "maxval": lambda: maxval_of(bits, image),
    }
    return with_metadata(image, readers, *_left_out(data, space))


def _decode(source: Source) -> Array:
    data = np.empty(source.size, np.uint8)
    source.read_into(data, 0)
    # imagecodecs would convert the counts to sRGB by the file's profile. We carry the profile
    # instead, so it is relabelled as the kind that the decoder ignores.
    for name, body in boxes(data.data, b"jp2h"):
        if name == b"colr" and body[0] == _RESTRICTED_PROFILE:
            body[0] = _ANY_PROFILE
    return imagecodecs.jpeg2k_decode(cast(bytes, data))


def _colour_space(data: memoryview) -> int | bytes | None:
    """Return the number of an enumerated space, or an ICC profile, from the first box with one."""
    for name, body in boxes(data, b"jp2h"):
        if name == b"colr" and body[0] in (_ENUMERATED, _RESTRICTED_PROFILE, _ANY_PROFILE):
            return int.from_bytes(body[3:7]) if body[0] == _ENUMERATED else bytes(body[3:])
    return None


def _with_channels(spec: ImageSpec, space: int | bytes | None, data: memoryview) -> ImageSpec:
    """Return the description with its colour and extra channels as the boxes give them."""
    if isinstance(space, bytes):
        signature = space[16:20]  # An ICC profile names its colour space here.
        colour = _PROFILE_SPACES.get(signature)
        unreadable = "CIELAB" if signature == b"Lab " else None
    else:
        colour, unreadable = _SPACES.get(space), _UNREADABLE_SPACES.get(space)
    if unreadable:
        raise AdrtError(f"JPEG 2000 in {unreadable} cannot be read; convert it to TIFF first")
    if colour is None or COLOUR_CHANNELS[colour] > spec.channels:
        colour = spec.colour
    extras = tuple(_channel_kinds(data, spec.channels)[COLOUR_CHANNELS[colour] :])
    # Several writers leave out the box that declares alpha, and viewers take one spare channel
    # for alpha anyway. In a map, it is a band such as infrared.
    is_map = _has_gml(data) or _GEOJP2_UUID in _by_uuid(data)
    if extras == ("other",) and colour != "cmyk" and not (is_map or find(data, b"jp2h", b"cdef")):
        extras = ("alpha",)
    return replace(spec, colour=colour, extras=extras)


def _channel_kinds(data: memoryview, channels: int) -> list[str]:
    """Return what the boxes declare each decoded channel to be, if it is not a colour."""
    kinds = ["other"] * channels
    kinds[-1] = _OPACITY_BOX.get(_opacity_type(data), "other")
    order = list(range(channels))
    for channel, kind, colour in struct.iter_unpack(">3H", find(data, b"jp2h", b"cdef")[2:]):
        if kind in _OPACITIES and colour == _WHOLE_IMAGE:
            kinds[channel] = _OPACITIES[kind]
        elif kind == _COLOUR_CHANNEL and 1 <= colour <= channels:
            # The decoder swaps each colour into its place, which moves the other channels too.
            place = order.index(channel)
            order[place], order[colour - 1] = order[colour - 1], channel
    return [kinds[channel] for channel in order]


def _opacity_type(data: memoryview) -> bytes:
    return bytes((find(data, b"jplh", b"opct") or find(data, b"jp2h", b"opct"))[:1])


def _has_gml(data: memoryview) -> bool:
    """Return whether the file gives its place on the map in GML, as GMLJP2 does."""
    return bytes(find(data, b"asoc", b"lbl ")).startswith(b"gml.data")


def _by_uuid(data: memoryview) -> dict[bytes, memoryview]:
    return {bytes(body[:16]): body[16:] for name, body in boxes(data) if name == b"uuid"}


def _readers(data: memoryview) -> Readers:
    bodies = _by_uuid(data)

    def content(uuid: bytes) -> bytes | None:
        return bytes(bodies[uuid]) if uuid in bodies else None

    def place_on_the_map() -> dict[str, Any] | None:
        if not (small_tiff := content(_GEOJP2_UUID)):
            return None
        from adrt_cli.files.images.tiff.tags import geotiff_in

        return geotiff_in(small_tiff)

    return {
        "resolution": lambda: _resolution(find(data, b"jp2h", b"res ")),
        "exif": lambda: content(_EXIF_UUID) or content(_PHOTOSHOP_EXIF_UUID),
        "xmp": lambda: content(_XMP_UUID),
        "geotiff": place_on_the_map,
    }


def _resolution(box: memoryview) -> tuple[float, float, str] | None:
    """Return the resolution of capture, or else that of display."""
    if not (body := find(box, b"resc") or find(box, b"resd")):
        return None
    # Each is in pixels per metre, as a ratio and a power of ten.
    y, y_divisor, x, x_divisor, y_power, x_power = struct.unpack(">4H2b", body)
    if not (x and y and x_divisor and y_divisor):  # Writers put 0 when they do not know.
        return None
    return x / x_divisor * 10**x_power / 100, y / y_divisor * 10**y_power / 100, "cm"


def _left_out(data: memoryview, space: int | bytes | None) -> list[str]:
    names, uuids = [name for name, _ in boxes(data)], _by_uuid(data)
    left_out = [label for uuid, label in _UNCARRIED_UUIDS.items() if uuid in uuids]
    if isinstance(space, int) and space in _UNCARRIED_SPACES:
        left_out.append(_UNCARRIED_SPACES[space])
    # GMLJP2 usually repeats what GeoJP2 says.
    if _has_gml(data) and _GEOJP2_UUID not in uuids:
        left_out.append("place on the map (GMLJP2)")
    if b"xml " in names:
        left_out.append("XML metadata")
    if names.count(b"jp2c") > 1:
        left_out.append("further codestreams")
    if find(data, b"jp2h", b"pclr"):
        left_out.append("palette")
    if _opacity_type(data) not in (b"", *_OPACITY_BOX):
        left_out.append("transparent colour")
    return left_out
