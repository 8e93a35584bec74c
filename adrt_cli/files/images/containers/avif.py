"""AVIF. Its decoder gives the pixels as stored, so the turns and the profile are read here."""

import struct
from collections.abc import Callable
from dataclasses import replace

import imagecodecs

from adrt_cli.files.formats import ReadOptions
from adrt_cli.files.images.containers.boxes import as_image, boxes
from adrt_cli.files.images.metadata import Metadata
from adrt_cli.files.images.model import Image
from adrt_cli.files.streams.inputs import Source

# Exif's orientation by mirroring (none, top to bottom, left to right) and then by the number of
# quarter turns anticlockwise, which come first.
_ORIENTATIONS = {None: (1, 8, 3, 6), 0: (4, 5, 2, 7), 1: (2, 7, 4, 5)}
_UNSPECIFIED, _RGB, _FULL_RANGE = 2, 0, 1  # code points of H.273; the decoder gives the last two
_HIGH_DEPTH, _TWELVE_BITS = 0x40, 0x20  # flags in the codec's configuration


def open_image(source: Source, options: ReadOptions) -> Image:
    data = source.read_all()
    properties = [(name, bytes(body)) for name, body in boxes(data, b"meta", b"iprp", b"ipco")]
    first = dict(reversed(properties))
    # Those of tiles and thumbnails are among them, and are smaller.
    sizes = [struct.unpack(">4xII", body)[::-1] for name, body in properties if name == b"ispe"]
    size = max(sizes, default=None)
    if size:
        options.check_size(size)
    # All frames at once: asked for one, imagecodecs 2026.3 writes past the end of its buffer.
    image = as_image(imagecodecs.avif_decode(data), size)

    def profile() -> bytes | None:
        colours = (body for name, body in properties if name == b"colr")
        return next((body[4:] for body in colours if body[:4] in (b"prof", b"rICC")), None)

    def code_points() -> tuple[int, ...] | None:
        colours = (body for name, body in properties if name == b"colr" and body[:4] == b"nclx")
        primaries, transfer = struct.unpack_from(">4xHH", next(colours, b"nclx\0\2\0\2"))
        is_given = _UNSPECIFIED not in (primaries, transfer)
        return (primaries, transfer, _RGB, _FULL_RANGE) if is_given else None

    def maxval() -> int | None:
        flags = first[b"av1C"][2] if b"av1C" in first else 0
        if not flags & _HIGH_DEPTH:
            return None
        return 2**12 - 1 if flags & _TWELVE_BITS else 2**10 - 1

    notices: list[str] = []
    readers: dict[str, Callable[[], object]] = {
        "icc_profile": profile,
        "cicp": code_points,
        "maxval": maxval,
    }
    metadata = Metadata.gathered(readers, notices.append)
    turns = first.get(b"irot", b"\0")[0] % 4
    mirroring = first[b"imir"][0] % 2 if b"imir" in first else None
    image = replace(image, metadata=metadata, notices=tuple(notices))
    return image.oriented(_ORIENTATIONS[mirroring][turns])
