"""The header of a JPEG XL codestream (ISO/IEC 18181-1), up to the end of its colour encoding.

imagecodecs cannot read a header without decoding the pixels, so the fields are unpacked here.
"""

from dataclasses import dataclass, field
from typing import NamedTuple, TypeAlias

from adrt_cli.arrays import Size
from adrt_cli.errors import AdrtError

ALPHA, SPOT_COLOUR, BLACK, _COLOUR_FILTER = 0, 2, 4, 5  # types of extra channel
_GREY, _XYB = 1, 2  # colour spaces
_CUSTOM = 2  # a white point or primaries that are given as coordinates
_RATIOS = ((1, 1), (12, 10), (4, 3), (3, 2), (16, 9), (5, 4), (2, 1))  # of width to height

# Most numbers start with two bits that choose one of four codings. A coding is a least value,
# and the number of bits that follow and are added to it.
_Codings: TypeAlias = tuple[tuple[int, int], ...]
_SIDE = (1, 9), (1, 13), (1, 18), (1, 30)
_PREVIEW_SIDE = (1, 6), (65, 8), (321, 10), (1345, 12)
_PREVIEW_EIGHTHS = (16, 0), (32, 0), (1, 5), (33, 9)
_TICKS = (100, 0), (1000, 0), (1, 10), (1, 30)
_SECONDS = (1, 0), (1001, 0), (1, 8), (1, 10)
_LOOPS = (0, 0), (0, 3), (0, 16), (0, 32)
_INTEGER_DEPTH = (8, 0), (10, 0), (12, 0), (1, 6)
_FLOAT_DEPTH = (32, 0), (16, 0), (24, 0), (1, 6)
_CHANNEL_COUNT = (0, 0), (1, 0), (2, 4), (1, 12)
_CHANNEL_SHIFT = (0, 0), (3, 0), (4, 0), (1, 3)
_NAME_LENGTH = (0, 0), (0, 4), (16, 5), (48, 10)
_FILTER_CHANNEL = (1, 0), (0, 2), (3, 4), (19, 8)
_ENUMERATION = (0, 0), (1, 0), (2, 4), (18, 6)
_COORDINATE = (0, 19), (2**19, 19), (2**20, 20), (2**21, 21)


class Depth(NamedTuple):
    bits: int = 8
    is_float: bool = False


class ExtraChannel(NamedTuple):
    type: int = ALPHA
    depth: Depth = Depth()
    is_premultiplied: bool = False


class Colour(NamedTuple):
    """The defaults are sRGB. The numbers are the codes of the JPEG XL standard."""

    is_grey: bool = False
    has_profile: bool = False
    white_point: int = 1
    primaries: int = 1
    transfer: int | None = 13
    gamma: float | None = None  # This is given instead of a code for the transfer function.


@dataclass
class Header:
    size: Size  # as stored, before the orientation is applied
    orientation: int = 1
    is_animated: bool = False
    depth: Depth = field(default_factory=Depth)
    extras: tuple[ExtraChannel, ...] = ()
    is_xyb: bool = True  # whether the samples are stored in XYB, the space of lossy files
    colour: Colour = field(default_factory=Colour)


class _Bits:
    """Reads fields that are packed from the least significant bit."""

    def __init__(self, data: bytes) -> None:
        self._data, self._position = data, 0

    def take(self, count: int) -> int:
        start, skipped = divmod(self._position, 8)
        self._position += count
        if self._position > 8 * len(self._data):
            raise AdrtError("the file is truncated")
        word = int.from_bytes(self._data[start : self._position // 8 + 1], "little")
        return (word >> skipped) & ((1 << count) - 1)

    def flag(self) -> bool:
        return bool(self.take(1))

    def number(self, codings: _Codings) -> int:
        least, count = codings[self.take(2)]
        return least + self.take(count)


def parse_header(codestream: bytes) -> Header:
    bits = _Bits(codestream[2:])  # after the signature
    header = Header(_size(bits))
    if bits.flag():  # Every other field has its default.
        return header
    if bits.flag():  # The rarer fields are present.
        header.orientation = bits.take(3) + 1
        if bits.flag():
            _size(bits)  # the size at which to show the image
        if bits.flag():
            _skip_preview_size(bits)
        header.is_animated = bits.flag()
        if header.is_animated:
            for codings in (_TICKS, _SECONDS, _LOOPS):
                bits.number(codings)
            bits.flag()  # whether frames have time codes
    header.depth = _depth(bits)
    bits.flag()  # whether the decoder can work in 16 bits
    header.extras = tuple(_extra_channel(bits) for _ in range(bits.number(_CHANNEL_COUNT)))
    header.is_xyb = bits.flag()
    header.colour = _colour(bits)
    return header


def _size(bits: _Bits) -> Size:
    is_in_eighths = bits.flag()

    def side() -> int:
        return 8 * (bits.take(5) + 1) if is_in_eighths else bits.number(_SIDE)

    height = side()
    if ratio := bits.take(3):
        across, down = _RATIOS[ratio - 1]
        return height, height * across // down
    return height, side()


def _skip_preview_size(bits: _Bits) -> None:
    codings = _PREVIEW_EIGHTHS if bits.flag() else _PREVIEW_SIDE
    bits.number(codings)
    if not bits.take(3):  # No ratio gives the width.
        bits.number(codings)


def _depth(bits: _Bits) -> Depth:
    if not bits.flag():
        return Depth(bits.number(_INTEGER_DEPTH))
    depth = Depth(bits.number(_FLOAT_DEPTH), is_float=True)
    bits.take(4)  # the bits of the exponent
    return depth


def _extra_channel(bits: _Bits) -> ExtraChannel:
    if bits.flag():  # Every field has its default.
        return ExtraChannel()
    kind, depth = bits.number(_ENUMERATION), _depth(bits)
    bits.number(_CHANNEL_SHIFT)
    bits.take(8 * bits.number(_NAME_LENGTH))
    if kind == SPOT_COLOUR:
        bits.take(4 * 16)  # its colour and solidity
    elif kind == _COLOUR_FILTER:
        bits.number(_FILTER_CHANNEL)
    return ExtraChannel(kind, depth, is_premultiplied=kind == ALPHA and bits.flag())


def _colour(bits: _Bits) -> Colour:
    if bits.flag():  # Every field has its default.
        return Colour()
    has_profile, space = bits.flag(), bits.number(_ENUMERATION)
    if has_profile or space == _XYB:
        return Colour(space == _GREY, has_profile=True)
    white_point = _code(bits, coordinates=2)
    primaries = 1 if space == _GREY else _code(bits, coordinates=6)
    colour = Colour(space == _GREY, white_point=white_point, primaries=primaries)
    if bits.flag():
        return colour._replace(transfer=None, gamma=bits.take(24) / 10**7)
    return colour._replace(transfer=bits.number(_ENUMERATION))


def _code(bits: _Bits, coordinates: int) -> int:
    """Return the code of a white point or of primaries, and skip the coordinates of custom ones."""
    if (code := bits.number(_ENUMERATION)) == _CUSTOM:
        for _ in range(coordinates):
            bits.number(_COORDINATE)
    return code
