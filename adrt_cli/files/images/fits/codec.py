"""FITS, through astropy from the `fits` extra. Values and rows are as astropy has them.

A file is a series of units, each a header and its data. A header is a series of cards, which are
lines of 80 characters that each give one keyword.
"""

import math
import re
import warnings
from collections.abc import Iterable
from dataclasses import replace
from itertools import takewhile
from typing import Any, BinaryIO

import numpy as np

from adrt_cli.arrays import Array
from adrt_cli.errors import AdrtError
from adrt_cli.files.errors import needing_extra
from adrt_cli.files.formats import ReadOptions
from adrt_cli.files.images.fits.scaling import Scaling
from adrt_cli.files.images.headers import check_length, with_metadata
from adrt_cli.files.images.metadata import Readers
from adrt_cli.files.images.missing import no_data_value
from adrt_cli.files.images.model import Image, ImageSpec, Output
from adrt_cli.files.streams.inputs import Source
from adrt_cli.logs import silence

with needing_extra("FITS", "astropy", "fits"):
    from astropy.io import fits
    from astropy.utils.exceptions import AstropyWarning

silence("astropy")
# astropy warns of irregular cards, which we carry as they are, and of truncation, which we check.
warnings.simplefilter("ignore", AstropyWarning)

_BLOCK, _CARD = 2880, 80  # bytes
# Cards that say how the data is stored. They are made afresh for what is written.
_STRUCTURAL = re.compile(
    r"(SIMPLE|XTENSION|BITPIX|NAXIS\d*|GROUPS|[PG]COUNT|BSCALE|BZERO|BLANK|CHECKSUM|DATASUM"
    r"|END)\s*(=|$)|\s*END\s",
    re.IGNORECASE,
)
_END = re.compile(r"END(?![\w-])")
_COORDINATE_CARD = re.compile(r"C(RPIX|RVAL|DELT|TYPE|UNIT)(?P<axis>\d+)(?P<system>[A-Z]?) *=")
_WIDENED = {"bool": "uint8", "float16": "float32"}  # the types that FITS lacks


def open_image(source: Source, options: ReadOptions) -> Image:
    source.file.seek(0)
    units = fits.open(
        _ReadOnly(source.file), memmap=False, lazy_load_hdus=False, do_not_scale_image_data=True
    )
    images = [unit for unit in units if unit.is_image and len(unit.shape) >= 2 and all(unit.shape)]
    if not images:
        raise AdrtError("it has no image of two axes or more, or is truncated before one")
    unit, *others = images
    *stack, height, width = unit.shape
    options.check_size((height, width))
    is_compressed = isinstance(unit, fits.CompImageHDU)
    if not is_compressed:
        check_length(source, unit.fileinfo()["datLoc"] + unit.size)
    scaling = Scaling.of(unit.header)
    spec = ImageSpec.plain((height, width), scaling.dtype, 1, tuple(stack))

    def read(index: int) -> Array:
        stored = unit.section[(*_stack_indices(index, spec), slice(None), slice(None))]
        return scaling.values(stored).reshape(height, width, 1)

    def cards() -> list[str]:
        if is_compressed:
            found = _cards_in(unit.header.tostring(padding=False))
        else:
            found = _stored_cards(source, unit)
        if options.page is None or not 0 <= options.page < spec.pages:
            return found
        return _cards_of_plane(found, _stack_indices(options.page, spec))

    decoder_bytes = scaling.working_bytes * height * width
    if is_compressed:  # astropy holds all the compressed data, and a tile in a few forms.
        decoder_bytes += source.size + 3 * 8 * math.prod(map(int, unit.tile_shape))
    compression = "lossless" if is_compressed else ""
    image = Image(
        spec,
        read,
        compression=compression,
        decoder_bytes=decoder_bytes,
        check_end=lambda: _check_padding(source),
    )
    if others:
        notice = f"only its first image is read, and not the {len(others)} after it"
        image = replace(image, notices=(f"{notice} ({_names(others)})",))
    readers: Readers = {
        "fits_cards": cards,
        "fits_primary": lambda: None if unit is units[0] else _stored_cards(source, units[0]),
        "no_data": lambda: scaling.no_data,
    }
    rest = [other for other in units if other.size and other not in images]
    left_out = [f"other FITS extensions ({_names(rest)})"] if rest else []
    return with_metadata(image, readers, *left_out)


def _check_padding(source: Source) -> None:
    """Raise unless the file is a whole number of blocks, as the standard demands."""
    check_length(source, math.ceil(source.size / _BLOCK) * _BLOCK)


def _stack_indices(page: int, spec: ImageSpec) -> list[int]:
    """Return a page's index along each axis of the stack."""
    return list(map(int, np.unravel_index(page, spec.stack))) if spec.stack else []


def _names(units: list[Any]) -> str:
    return ", ".join(unit.name or "unnamed" for unit in units[:5])


class _ReadOnly:
    """A file that only reads. astropy takes a spooled pipe's mode as a wish to update it."""

    mode = "rb"

    def __init__(self, file: BinaryIO) -> None:
        self.read, self.seek, self.tell = file.read, file.seek, file.tell

    def close(self) -> None:
        """The file's owner closes it."""


def _stored_cards(source: Source, unit: Any) -> list[str]:
    """Return the cards from the file's own bytes: astropy prints none if one is irregular."""
    place = unit.fileinfo()
    source.file.seek(place["hdrLoc"])
    return _cards_in(source.file.read(place["datLoc"] - place["hdrLoc"]).decode("latin-1"))


def _cards_in(text: str) -> list[str]:
    """Return the descriptive cards before END. An editor may have left stale ones after it."""
    cards = (text[at : at + _CARD] for at in range(0, len(text), _CARD))
    return _descriptive(takewhile(lambda card: not _END.match(card), cards))


def _cards_of_plane(cards: list[str], indices: list[int]) -> list[str]:
    """Return a cube's cards as they hold for one plane, which keeps its frequency or time.

    FITS allows more axes of world coordinates than of pixels, and takes the pixel coordinate
    along each further axis as 1. So the reference pixel moves by the plane's index.
    """
    matches = [match for card in cards if (match := _COORDINATE_CARD.match(card))]
    # A letter after a keyword marks one of several alternative coordinate systems.
    systems = sorted({match["system"] for match in matches if int(match["axis"]) > 2})
    axes = max([2 + len(indices), *(int(match["axis"]) for match in matches)])
    for system in systems if indices else ():
        for axis, index in enumerate(reversed(indices), 3):
            keyword = f"CRPIX{axis}{system}"
            old = [card for card in cards if card[:8].rstrip() == keyword]
            reference = fits.Card.fromstring(old[0]).value if old else 0.0
            moved = fits.Card(keyword, reference - index).image.rstrip()
            cards = [*(card for card in cards if card not in old), moved]
        if not any(card[:8].rstrip() == f"WCSAXES{system}" for card in cards):
            cards = [fits.Card(f"WCSAXES{system}", axes).image.rstrip(), *cards]
    return cards


def _descriptive(cards: Iterable[str]) -> list[str]:
    """Return each card in printable ASCII, without those that give the file's structure."""
    lines = (re.sub(r"[^ -~]", "?", card)[:_CARD].rstrip() for card in cards)
    return [line for line in lines if not _STRUCTURAL.match(line + " ")]


def unsupported_feature(spec: ImageSpec) -> None:
    """Return None, since a cube holds any image."""


def write_image(file: BinaryIO, output: Output) -> None:
    spec, metadata = output.spec, output.metadata
    dtype = np.dtype(_WIDENED.get(spec.dtype, spec.dtype))
    output.name_losses("fits")
    if spec.channels > 1:
        output.notice(f"FITS has no colour, so its {spec.channels} channels are planes of a cube")
    # astropy chooses the cards for the type, from an array of the right shape that takes no room.
    shape = (*spec.stack, *spec.channel_axis, *spec.size)
    stand_in = np.broadcast_to(np.zeros((), dtype), shape)
    if metadata.fits_primary is None:
        header = fits.PrimaryHDU(stand_in).header
    else:
        file.write(_header_bytes(fits.PrimaryHDU().header, metadata.fits_primary))
        header = fits.ImageHDU(stand_in).header
    zero = int(header.get("BZERO", 0))
    if dtype.kind != "f" and (blank := no_data_value(metadata.no_data, dtype)) is not None:
        header["BLANK"] = int(blank) - zero
    file.write(_header_bytes(header, metadata.fits_cards or ()))
    for page in output.pages:
        planes = np.moveaxis(page, -1, 0).astype(dtype)
        if zero:  # It is half the type's range, so subtracting it flips the top bit.
            planes = planes.view(f"u{dtype.itemsize}") ^ abs(zero)
        file.write(planes.astype(planes.dtype.newbyteorder(">")).tobytes())
    file.write(bytes(-math.prod(shape) * dtype.itemsize % _BLOCK))


def _header_bytes(structure: Any, carried: Iterable[str]) -> bytes:
    """Return a header with astropy's cards for the data's structure, and then the carried ones."""
    # The original's own EXTEND, if it had one, is among those carried.
    made = [card.image for card in structure.cards if card.keyword != "EXTEND"]
    cards = [*made, *_descriptive(carried), "END"]
    text = "".join(card.ljust(_CARD) for card in cards)
    return (text + " " * (-len(text) % _BLOCK)).encode("ascii")
