"""AVIF. imagecodecs decodes the pixels as they are stored, and they are cropped and turned here.

A file holds a still picture, made of `items`, or a sequence of frames, made of tracks as a video
is, or both. Their boxes are read here because Pillow tells neither the depth nor the crop.
Where the file has premultiplied alpha, the decoder divides it out.
"""

import struct
from dataclasses import dataclass, replace
from fractions import Fraction

import imagecodecs
import numpy as np

from adrt_cli.arrays import Size
from adrt_cli.errors import AdrtError
from adrt_cli.files.formats import ReadOptions
from adrt_cli.files.images.containers.boxes import NO_BOX, boxes, decoded_at_once, exif_block, find
from adrt_cli.files.images.containers.items import Items
from adrt_cli.files.images.headers import (
    mapped,
    maxval_of,
    resolution_of_pixel_shape,
    with_metadata,
)
from adrt_cli.files.images.metadata import Readers, code_points
from adrt_cli.files.images.model import Image, ImageSpec
from adrt_cli.files.streams.inputs import Source

# AVIF turns a picture anticlockwise and then mirrors it. For each axis of mirroring (none, 0 for
# top to bottom, 1 for left to right), these are the Exif orientations of 0 to 3 quarter turns.
_ORIENTATIONS = {None: (1, 8, 3, 6), 0: (4, 5, 2, 7), 1: (2, 7, 4, 5)}
_AUXILIARY, _THUMBNAIL = b"auxl", b"thmb"  # kinds of reference to a picture; alpha is auxiliary
_HIGH_DEPTH, _TWELVE_BITS, _MONOCHROME = 0x40, 0x20, 0x10  # flags in the codec's configuration
_ALPHA_TYPES = (b"urn:mpeg:mpegB:cicp:systems:auxiliary:alpha", b"urn:mpeg:hevc:2015:auxid:1")
_SAMPLE_TABLE = (b"mdia", b"minf", b"stbl")  # the path to it within a track
# The decoder holds a frame in YUV and a copy for its filters. In a sequence it also holds the
# eight frames that others may be predicted from.
_WORKING_FRAMES, _REFERENCE_FRAMES = 2, 8


@dataclass(frozen=True)
class _Picture:
    """The still picture or the sequence that the decoder will choose."""

    size: Size
    frames: int
    has_alpha: bool
    properties: list[tuple[bytes, memoryview]]
    left_out: tuple[str, ...] = ()

    def get(self, name: bytes, *prefixes: bytes) -> bytes:
        """Return the body of the first property of this name, which is empty if there is none.

        If prefixes are given, only a body that starts with one of them counts.
        """
        bodies = (bytes(body) for other, body in self.properties if other == name)
        return next((body for body in bodies if body.startswith(prefixes or b"")), b"")


def open_image(source: Source, options: ReadOptions) -> Image:
    data = mapped(source)
    items = Items(data)
    # The decoder takes the tracks, unless the file's brand says that it is a still picture.
    is_sequence = find(data, b"moov", b"trak") and bytes(find(data, b"ftyp")[:4]) != b"avif"
    picture = _sequence(data, items) if is_sequence else _still(items)
    options.check_size(picture.size)
    flags = picture.get(b"av1C")[2]
    bits = 8
    if flags & _HIGH_DEPTH:
        bits = 12 if flags & _TWELVE_BITS else 10
    channels = (1 if flags & _MONOCHROME else 3) + picture.has_alpha
    spec = ImageSpec.plain(picture.size, np.uint8 if bits == 8 else np.uint16, channels)
    held_frames = _WORKING_FRAMES + min(picture.frames - 1, _REFERENCE_FRAMES)
    image = decoded_at_once(
        spec.stacked(picture.frames),
        # All frames are decoded, because imagecodecs 2026.3 writes past the end of its buffer when
        # it is asked for only one.
        lambda: imagecodecs.avif_decode(source.read_all()),
        source.size + held_frames * spec.page_bytes,
    )
    if aperture := picture.get(b"clap"):
        image = _cropped(image, aperture)
    readers = {**_readers(picture, items), "maxval": lambda: maxval_of(bits, image)}
    return with_metadata(image, readers, *picture.left_out).oriented(_orientation(picture))


def _orientation(picture: _Picture) -> int:
    rotation, mirroring = picture.get(b"irot"), picture.get(b"imir")
    quarter_turns = rotation[0] % 4 if rotation else 0
    return _ORIENTATIONS[mirroring[0] % 2 if mirroring else None][quarter_turns]


def _still(items: Items) -> _Picture:
    colour = items.with_tiles({items.primary})
    alpha = {
        item
        for item in items.referring_to(colour, _AUXILIARY)
        for name, body in items.properties[item]
        if name == b"auxC" and bytes(body[4:]).startswith(_ALPHA_TYPES)
    }
    # A grid has no codec of its own, so it takes the configuration of its tiles.
    properties = items.properties[items.primary] + [
        (name, body) for tile in colour for name, body in items.properties[tile] if name == b"av1C"
    ]
    if not (extent := dict(properties).get(b"ispe")):
        raise AdrtError("the file is truncated or damaged: it has no picture")
    width, height = struct.unpack(">4xII", extent)
    thumbnails = items.referring_to(colour, _THUMBNAIL)
    thumbnails |= items.referring_to(thumbnails, _AUXILIARY)
    pictures = {item for item, kind in items.types.items() if kind.startswith(b"av01")}
    unread = pictures - items.with_tiles(colour | alpha | thumbnails)
    left_out = ("further pictures (such as a depth map or a gain map)",) if unread else ()
    return _Picture((height, width), 1, bool(alpha), properties, left_out)


def _sequence(data: memoryview, items: Items) -> _Picture:
    tracks = [body for name, body in boxes(data, b"moov") if name == b"trak"]
    av1_tracks = [track for track in tracks if find(track, *_SAMPLE_TABLE, b"stsd", b"av01")]
    colour_tracks = [track for track in av1_tracks if not find(track, b"tref", _AUXILIARY)]
    colour, has_alpha = colour_tracks[0], len(av1_tracks) > len(colour_tracks)
    width, height = struct.unpack(">H2xH2x", find(colour, b"tkhd")[-8:])
    (frames,) = struct.unpack_from(">8xI", find(colour, *_SAMPLE_TABLE, b"stsz"))
    # Some writers give the turns and the profile only for the still picture, the first frame.
    properties = [
        *boxes(colour, *_SAMPLE_TABLE, b"stsd", b"av01"),
        *items.properties[items.primary],
    ]
    left_out = ["frame timing"] if frames > 1 else []
    if len(colour_tracks) > 1 or len(tracks) > len(av1_tracks):
        left_out.append("other tracks")
    return _Picture((height, width), frames, has_alpha, properties, tuple(left_out))


def _cropped(image: Image, aperture: bytes) -> Image:
    """Crop to the "clean aperture", which is the part of the stored picture that is to be shown.

    The file gives it as four fractions: its width and height, and its offset from the centre.
    """
    spec = image.spec
    try:
        width, height, across, down = (
            Fraction(*pair) for pair in struct.iter_unpack(">iI", aperture)
        )
        rows, columns = _span(spec.height, height, down), _span(spec.width, width, across)
    except (ValueError, ZeroDivisionError, struct.error):
        notice = "its clean aperture is not a box of whole pixels within it, so it was not cropped"
        return replace(image, notices=(notice,))
    return replace(
        image,
        spec=replace(spec, height=int(height), width=int(width)),
        read=lambda index: image.read(index)[rows, columns],
        decoder_bytes=image.decoder_bytes + spec.page_bytes,
    )


def _span(whole: int, length: Fraction, offset: Fraction) -> slice:
    """Return the aperture's pixels along one axis of `whole` pixels."""
    start = (whole - length) / 2 + offset
    if start % 1 or length % 1 or not 0 <= start < start + length <= whole:
        raise ValueError("not a span of whole pixels")
    return slice(int(start), int(start + length))


def _readers(picture: _Picture, items: Items) -> Readers:
    def colour_space() -> tuple[int, ...] | None:
        if not (colour := picture.get(b"colr", b"nclx")):
            return None
        primaries, transfer = struct.unpack_from(">4xHH", colour)
        if primaries == transfer == code_points.UNSPECIFIED:
            return None
        return code_points.of_rgb(primaries, transfer)  # The decoder has undone YUV.

    def resolution() -> tuple[int, int, str] | None:
        shape = picture.get(b"pasp")
        return resolution_of_pixel_shape(*struct.unpack(">II", shape)) if shape else None

    def content(item_type: bytes, media_type: bytes = b"") -> memoryview:
        """Return the data of the first item of this type, which is empty if there is none."""
        for item, description in items.types.items():
            if description.startswith(item_type) and media_type in description:
                return items.content(item)
        return NO_BOX

    return {
        "icc_profile": lambda: picture.get(b"colr", b"prof", b"rICC")[4:] or None,
        "cicp": colour_space,
        "resolution": resolution,
        "exif": lambda: exif_block(content(b"Exif")),
        "xmp": lambda: bytes(content(b"mime", b"application/rdf+xml")) or None,
    }
