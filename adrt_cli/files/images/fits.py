"""FITS, through astropy from the `fits` extra. Values and rows are as astropy has them."""

import math
import re
import warnings
from collections.abc import Callable, Iterable
from typing import Any, BinaryIO

import numpy as np

from adrt_cli.arrays import Array
from adrt_cli.errors import AdrtError
from adrt_cli.files.formats import ReadOptions
from adrt_cli.files.images.metadata import Metadata
from adrt_cli.files.images.model import Image, ImageSpec, Output
from adrt_cli.files.streams.inputs import Source
from adrt_cli.logs import silence

try:
    from astropy.io import fits
    from astropy.utils.exceptions import AstropyWarning
except ImportError:
    raise AdrtError("FITS needs astropy: install adrt-cli with its [fits] extra") from None

silence("astropy")
# It warns of every irregular card, which we carry as it is, and of truncation, which we check.
warnings.simplefilter("ignore", AstropyWarning)

_BLOCK, _CARD = 2880, 80  # bytes
# Cards that say how the data is stored. They are made afresh for what is written.
_STRUCTURAL = re.compile(
    r"(SIMPLE|XTENSION|BITPIX|NAXIS\d*|GROUPS|[PG]COUNT|BSCALE|BZERO|BLANK|CHECKSUM|DATASUM"
    r"|END)\s*(=|$)|\s*END\s",
    re.IGNORECASE,
)
_WIDENED = {"bool": "uint8", "float16": "float32"}  # the types that FITS lacks


def open_image(source: Source, options: ReadOptions) -> Image:
    source.file.seek(0)
    # Through a read-only handle: astropy takes a spooled pipe's mode as a wish to update it.
    units = fits.open(_ReadOnly(source.file), memmap=False, lazy_load_hdus=False)
    images = [unit for unit in units if unit.is_image and len(unit.shape) >= 2 and all(unit.shape)]
    if not images:
        raise AdrtError("it has no image of two axes or more, or is truncated before one")
    unit, *others = images
    *stack, height, width = unit.shape
    options.check_size((height, width))
    notices = []
    if others:
        names = ", ".join(other.name or "unnamed" for other in others[:5])
        notices.append(
            f"only its first image is read, and not the {len(others)} after it ({names})"
        )
    header = unit.header.copy()  # reading scaled data changes it
    is_compressed = isinstance(unit, fits.CompImageHDU)
    if not is_compressed and unit.fileinfo()["datLoc"] + unit.size > source.size:
        raise AdrtError("the file is truncated")
    corner = unit.section[(*[0] * len(stack), slice(1), slice(1))]
    spec = ImageSpec.plain((height, width), corner.dtype, 1, tuple(stack))

    def read(index: int) -> Array:
        place = map(int, np.unravel_index(index, stack)) if stack else ()
        plane: Array = unit.section[(*place, slice(None), slice(None))]
        return plane.astype(spec.dtype, copy=False).reshape(height, width, 1)

    def blank() -> str | None:
        # Where astropy gives floats, it has already made these NaN.
        if "BLANK" not in header or spec.pixel_type.kind == "f":
            return None
        return str(int(header["BLANK"]) + int(header.get("BZERO", 0)))

    readers: dict[str, Callable[[], Any]] = {
        "fits_cards": lambda: _cards_of(header) if is_compressed else _stored_cards(source, unit),
        "no_data": blank,
    }
    if unit is not units[0]:
        readers["fits_primary"] = lambda: _stored_cards(source, units[0])
    metadata = Metadata.gathered(readers, notices.append)
    return Image(spec, read, metadata, None, "lossless" if is_compressed else "", tuple(notices))


class _ReadOnly:
    mode = "rb"

    def __init__(self, file: BinaryIO) -> None:
        self.read, self.seek, self.tell = file.read, file.seek, file.tell

    def close(self) -> None:
        """The file's owner closes it."""


def _cards_of(header: Any) -> list[str]:
    return _split(header.tostring(endcard=False, padding=False))


def _stored_cards(source: Source, unit: Any) -> list[str]:
    """From the file's own bytes: one irregular card would stop astropy from printing any."""
    place = unit.fileinfo()
    source.file.seek(place["hdrLoc"])
    text = source.file.read(place["datLoc"] - place["hdrLoc"]).decode("latin-1")
    return _split(text.rstrip(" \0").removesuffix("END"))


def _split(text: str) -> list[str]:
    return _descriptive(text[at : at + _CARD] for at in range(0, len(text), _CARD))


def _descriptive(cards: Iterable[str]) -> list[str]:
    """Each as one line of printable ASCII, without those that would change the file's structure."""
    lines = (re.sub(r"[^ -~]", "?", card)[:_CARD].rstrip() for card in cards)
    return [line for line in lines if not _STRUCTURAL.match(line + " ")]


def unsupported_feature(spec: ImageSpec) -> None:
    """A cube holds any image."""


def write_image(file: BinaryIO, output: Output) -> None:
    spec, metadata = output.spec, output.metadata
    dtype = np.dtype(_WIDENED.get(spec.dtype, spec.dtype))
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
    if metadata.no_data is not None and dtype.kind != "f":
        blank, limits = float(metadata.no_data), np.iinfo(dtype)
        if limits.min <= blank <= limits.max and blank.is_integer():
            header["BLANK"] = int(blank) - zero
    file.write(_header_bytes(header, metadata.fits_cards or ()))
    for page in output.pages:
        planes = np.moveaxis(page, -1, 0).astype(dtype)
        if zero:  # half the type's range, so subtracting it flips the top bit
            planes = planes.view(f"u{dtype.itemsize}") ^ abs(zero)
        file.write(planes.astype(planes.dtype.newbyteorder(">")).tobytes())
    file.write(bytes(-math.prod(shape) * dtype.itemsize % _BLOCK))


def _header_bytes(structure: Any, carried: Iterable[str]) -> bytes:
    # The original's own EXTEND, if it had one, is among those carried.
    made = [card.image for card in structure.cards if card.keyword != "EXTEND"]
    cards = [*made, *_descriptive(carried), "END"]
    text = "".join(card.ljust(_CARD) for card in cards)
    return (text + " " * (-len(text) % _BLOCK)).encode("ascii")
