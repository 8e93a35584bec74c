"""What an image's pixels mean, in terms that no one format owns."""

import json
import math
import re
from binascii import a2b_base64, b2a_base64
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, fields, replace
from functools import partial
from typing import Any, Self, TypeAlias

Notice: TypeAlias = Callable[[str], None]

LARGEST_METADATA = 12 * 2**20  # bytes, as JSON: twice the largest press profiles
TRANSPOSING = (5, 6, 7, 8)  # the orientations of TIFF and Exif that swap rows and columns

_RESOLUTION_UNITS = ("inch", "cm", "none")
# Settings that ImageJ and OME files have whether or not anybody chose them.
_ROUTINE_SETTINGS = {"ImageJ", "hyperstack", "mode", "loop", "Name", "SignificantBits"}

# Keywords of the world coordinates along a third or later axis, and the count of such axes.
_FITS_STACK_CARD = re.compile(
    r"(C(RPIX|RVAL|DELT|TYPE|UNIT|ROTA)[3-9]|(PC|CD)0*([3-9]_?0*\d|\d_?0*[3-9])|WCSAXES)[A-Z]? *="
)


def _of(kind: type) -> Callable[[Any], Any]:
    def check(value: Any) -> Any:
        if not isinstance(value, kind):
            raise TypeError(f"expected {kind.__name__}")
        return value

    return check


def _blob(value: bytes | str) -> bytes:
    """Bytes, which JSON holds in base 64."""
    return (
        a2b_base64(value, strict_mode=True) if isinstance(value, str) else bytes(memoryview(value))
    )


def _finite(value: float) -> float:
    if not math.isfinite(value):
        raise ValueError("not finite")
    return value if type(value) is int else float(value)


def _each(check: Callable[[Any], Any], count: int | None = None) -> Callable[[Any], Any]:
    def check_all(values: Any) -> tuple[Any, ...]:
        if isinstance(values, str | bytes) or count not in (None, len(values)):
            raise ValueError("not a list of the right length")
        return tuple(map(check, values))

    return check_all


def _keyed(check: Callable[[Any], Any]) -> Callable[[Any], Any]:
    return lambda values: {_of(str)(key): check(value) for key, value in values.items()}


def _text_or_numbers(value: Any) -> Any:
    return value if isinstance(value, str) else _each(_finite)(value)


def _resolution(value: Any) -> tuple[float, float, str]:
    x, y, unit = value
    if not (0 < x < 2**32 and 0 < y < 2**32 and unit in _RESOLUTION_UNITS):
        raise ValueError("not a resolution")
    return float(x), float(y), unit


def _number_as_text(value: str) -> str:
    float(_of(str)(value))
    return value


def _item(label: str, check: Callable[[Any], Any]) -> Any:
    """A field, with its name for users, and a function that normalises a value or raises."""
    return field(default=None, metadata={"label": label, "check": check})


@dataclass(frozen=True)
class Metadata:
    """Each field is None unless the image has it. The fields are keys of the sinogram header."""

    icc_profile: bytes | None = _item("ICC profile", _blob)
    gamma: float | None = _item("gamma", _finite)
    # x and y of white, red, green and blue
    chromaticities: tuple[float, ...] | None = _item("chromaticities", _each(_finite, 8))
    srgb_intent: int | None = _item("sRGB intent", _of(int))
    cicp: tuple[int, ...] | None = _item("colour code points", _each(_of(int), 4))
    # pixels per unit, across and down
    resolution: tuple[float, float, str] | None = _item("resolution", _resolution)
    maxval: int | None = _item("maxval", _of(int))  # the count that stands for white
    no_data: str | None = _item("no-data value", _number_as_text)
    # all the reds, greens and then blues, as little-endian uint16
    lut: bytes | None = _item("display LUT", _blob)
    inverted: bool | None = _item("inverted display", _of(bool))  # 0 is shown as white
    imagej: dict[str, str] | None = _item("ImageJ settings", _keyed(_of(str)))
    imagej_luts: tuple[bytes, ...] | None = _item("ImageJ LUTs", _each(_blob))
    imagej_ranges: tuple[float, ...] | None = _item("ImageJ ranges", _each(_finite))
    imagej_labels: tuple[str, ...] | None = _item("ImageJ labels", _each(_of(str)))
    imagej_info: str | None = _item("ImageJ info", _of(str))
    ome: dict[str, str] | None = _item("OME settings", _keyed(_of(str)))
    ome_channels: tuple[dict[str, str], ...] | None = _item("OME channels", _each(_keyed(_of(str))))
    geotiff: dict[str, Any] | None = _item("GeoTIFF tags", _keyed(_text_or_numbers))
    gdal: str | None = _item("GDAL metadata", _of(str))
    fits_cards: tuple[str, ...] | None = _item("FITS cards", _each(_of(str)))
    # set if the image was in an extension
    fits_primary: tuple[str, ...] | None = _item("FITS primary cards", _each(_of(str)))

    @classmethod
    def gathered(cls, readers: Mapping[str, Callable[[], Any]], notice: Notice) -> Self:
        """What each field's reader returns. Bad metadata costs a notice, and never the pixels."""
        values, room = {}, LARGEST_METADATA
        for item in fields(cls):
            if item.name not in readers:
                continue
            label = item.metadata["label"]
            try:
                if (value := readers[item.name]()) is None:
                    continue
                value = item.metadata["check"](value)
            except Exception:  # parsers of damaged data raise nearly anything
                notice(f"its {label} cannot be read, and will not be carried")
                continue
            if (size := len(json.dumps(value, default=_base64))) > room:
                notice(f"its {label} would make the header too large, and will not be carried")
                continue
            values[item.name], room = value, room - size
        return cls(**values)

    @classmethod
    def from_json(cls, values: dict[str, Any], notice: Notice) -> Self:
        return cls.gathered({name: partial(values.get, name) for name in values}, notice)

    def to_json(self) -> dict[str, Any]:
        plain: dict[str, Any] = json.loads(json.dumps(self.present(), default=_base64))
        return plain

    def present(self) -> dict[str, Any]:
        return {name: value for name, value in vars(self).items() if value is not None}

    @classmethod
    def label(cls, name: str) -> str:
        return str(cls.__dataclass_fields__[name].metadata["label"])

    @property
    def needs_tiff(self) -> bool:
        """Whether some of it has a place in TIFF and none in PNG."""
        settings = {*(self.imagej or ()), *(self.ome or ())} - _ROUTINE_SETTINGS
        display = (self.lut, self.inverted, self.imagej_luts, self.ome_channels)
        return any([settings, *display, self.geotiff, self.gdal, self.no_data, self.maxval])

    def oriented(self, orientation: int) -> Self:
        if orientation not in TRANSPOSING:
            return self
        x_and_y = str.maketrans("XY", "YX")  # of OME's keys, only the physical sizes have these
        ome = self.ome and {key.translate(x_and_y): value for key, value in self.ome.items()}
        old = self.resolution
        return replace(self, resolution=old and (old[1], old[0], old[2]), ome=ome)

    def of_page(self, page: int, channel: int) -> Self:
        """What stays true of one page taken out of a stack."""

        def part(values: tuple[Any, ...] | None, index: int, size: int = 1) -> Any:
            return (values or ())[size * index : size * (index + 1)] or None

        cards = self.fits_cards
        return replace(
            self,
            imagej_luts=part(self.imagej_luts, channel),
            imagej_ranges=part(self.imagej_ranges, channel, 2),
            imagej_labels=part(self.imagej_labels, page),
            ome_channels=part(self.ome_channels, channel),
            fits_cards=cards and tuple(card for card in cards if not _FITS_STACK_CARD.match(card)),
        )

    def without_colour(self) -> Self:
        """What stays true once colour has become grey."""
        return replace(self, icc_profile=None, chromaticities=None, cicp=None, gdal=None)

    def without_scale(self) -> Self:
        """What stays true once the pixels are in another type."""
        ome = self.ome and {
            key: value for key, value in self.ome.items() if key != "SignificantBits"
        }
        return replace(self, maxval=None, lut=None, ome=ome)

    def placement(self) -> Self:
        """Only where the pixels are: what stays true of any other image on the same grid."""
        return type(self)(resolution=self.resolution, geotiff=self.geotiff)


def _base64(blob: bytes) -> str:
    return b2a_base64(blob, newline=False).decode()
