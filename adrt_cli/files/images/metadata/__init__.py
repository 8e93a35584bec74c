"""What an image's pixels mean, in terms that no one format owns."""

# `_item` returns a `dataclasses.field`, so no default value is shared between instances.
# ruff: noqa: RUF009

import json
import re
from binascii import b2a_base64
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, fields, replace
from functools import partial
from typing import Any, Self, TypeAlias, TypeVar

from adrt_cli.arrays import Size
from adrt_cli.files.images.metadata import checks
from adrt_cli.files.images.metadata.checks import blob, dict_of, finite, integer, tuple_of
from adrt_cli.files.images.metadata.palette import Palette

Notice: TypeAlias = Callable[[str], None]
# For each field of `Metadata`, a function that reads its value from a file, or gives None.
Readers: TypeAlias = Mapping[str, Callable[[], Any]]
Encoded = TypeVar("Encoded")

LARGEST_METADATA = 12 * 2**20  # bytes, as JSON: twice the largest press profiles
CM_PER_INCH = 2.54

# TIFF and Exif number eight orientations. The stored pixels are put upright by up to three steps,
# in this order.
TRANSPOSING = (5, 6, 7, 8)  # These exchange rows and columns.
MIRRORING = (2, 3, 6, 7)  # These exchange left and right.
FLIPPING = (3, 4, 7, 8)  # These exchange top and bottom.

# These items say how to show the pixels' values.
DISPLAY_ITEMS = frozenset(
    {"icc_profile", "gamma", "chromaticities", "srgb_intent", "cicp"}
    | {"maxval", "lut", "inverted", "imagej_luts", "imagej_ranges"}
)
# ImageJ and OME files have these settings whether or not anybody chose them.
ROUTINE_SETTINGS = frozenset(["ImageJ", "hyperstack", "mode", "loop", "Name", "SignificantBits"])

# This matches each item of GDAL's XML that is not a scale, an offset or a unit.
_GDAL_OTHER_THAN_RESCALING = re.compile(
    r'\s*<Item (?![^>]*role="(?:scale|offset|unittype)")[^>]*?(?:/>|>.*?</Item>)', re.DOTALL
)
# XMP gives a property as an attribute, or as the text of an element.
_XMP_ORIENTATION = re.compile(rb"""(tiff:Orientation\s*(?:=\s*["']|>)\s*)[2-8]""")
# A quarter turn exchanges the names of these properties.
_XMP_PARTNERS = {
    b"exif:PixelXDimension": b"exif:PixelYDimension",
    b"tiff:ImageWidth": b"tiff:ImageLength",
    b"tiff:XResolution": b"tiff:YResolution",
}
_TEXTS, _SETTINGS = tuple_of(checks.text), dict_of(checks.text)


def _item(label: str, check: checks.Check) -> Any:
    """Declare a field: what messages call it, and the check of its value."""
    return field(default=None, metadata={"label": label, "check": check})


@dataclass(frozen=True)
class Metadata:
    """Each field is None unless the image has it. The fields are keys of the sinogram header."""

    icc_profile: bytes | None = _item("ICC profile", blob)
    gamma: float | None = _item("gamma", finite)
    # x and y of white, red, green and blue
    chromaticities: tuple[float, ...] | None = _item("chromaticities", tuple_of(finite, 8))
    srgb_intent: int | None = _item("sRGB intent", integer)
    cicp: tuple[int, ...] | None = _item("colour code points", tuple_of(integer, 4))
    # pixels per unit, across and down
    resolution: tuple[float, float, str] | None = _item("resolution", checks.resolution)
    maxval: int | None = _item("maxval", integer)  # the count that stands for white
    no_data: str | None = _item("no-data value", checks.number_as_text)
    # The pixels are colours that were looked up in this palette.
    palette: Palette | None = _item("palette", checks.palette)
    # The pixels are counts, to be shown through this table. It is laid out as a palette's map.
    lut: bytes | None = _item("display LUT", checks.colour_map)
    inverted: bool | None = _item("inverted display", checks.boolean)  # 0 is shown as white
    imagej: dict[str, str] | None = _item("ImageJ settings", _SETTINGS)
    imagej_luts: tuple[bytes, ...] | None = _item("ImageJ LUTs", tuple_of(blob))
    imagej_ranges: tuple[float, ...] | None = _item("ImageJ ranges", tuple_of(finite))
    imagej_labels: tuple[str, ...] | None = _item("ImageJ labels", _TEXTS)
    imagej_info: str | None = _item("ImageJ info", checks.text)
    ome: dict[str, str] | None = _item("OME settings", _SETTINGS)
    ome_channels: tuple[dict[str, str], ...] | None = _item("OME channels", tuple_of(_SETTINGS))
    # the place on the map, by the names in `tiff.codes.GEOTIFF`
    geotiff: dict[str, Any] | None = _item("GeoTIFF tags", dict_of(checks.text_or_numbers))
    gdal: str | None = _item("GDAL metadata", checks.text)
    fits_cards: tuple[str, ...] | None = _item("FITS cards", _TEXTS)
    # This is set if the image was in an extension.
    fits_primary: tuple[str, ...] | None = _item("FITS primary cards", _TEXTS)
    exif: bytes | None = _item("Exif", checks.exif)
    xmp: bytes | None = _item("XMP", blob)
    # by PNG's keywords: a TIFF's description is "Description", and a comment is "Comment"
    text: dict[str, str] | None = _item("text", _SETTINGS)
    # the names of meaningful things in the file that no other field can hold
    left_out: tuple[str, ...] | None = _item("not carried", _TEXTS)

    @classmethod
    def gathered(cls, readers: Readers, notice: Notice) -> Self:
        """Return what the readers give. Bad metadata costs a notice, and never the pixels."""
        values, room = {}, LARGEST_METADATA
        for item in fields(cls):
            if item.name not in readers:
                continue
            label = "other metadata" if item.name == "left_out" else item.metadata["label"]
            try:
                if (value := readers[item.name]()) is None:
                    continue
                value = item.metadata["check"](value)
            except Exception:  # Parsers of damaged data raise nearly anything.
                notice(f"its {label} cannot be read, and will not be carried")
                continue
            if (size := len(json.dumps(value, default=_base64))) > room:
                notice(f"its {label} would make the header too large, and will not be carried")
                continue
            values[item.name], room = value, room - size
        return cls(**values)

    @classmethod
    def from_json(cls, values: dict[str, Any], notice: Notice) -> Self:
        """Return the metadata in a sinogram's header, which is checked as a file's would be."""
        return cls.gathered({name: partial(values.get, name) for name in values}, notice)

    def to_json(self) -> dict[str, Any]:
        """Return the items as values that JSON can hold, with bytes in base 64."""
        plain: dict[str, Any] = json.loads(json.dumps(self.present(), default=_base64))
        return plain

    def present(self) -> dict[str, Any]:
        """Return the items that the image has, by their names."""
        return {name: value for name, value in vars(self).items() if value is not None}

    def encoded(
        self, encoders: Mapping[str, Callable[[Any], Encoded]]
    ) -> tuple[list[Encoded], list[str]]:
        """Encode each item that has an encoder. Also return the names of those that do not fit.

        An encoder raises if its format has no way to hold the value.
        """
        results, unfit = [], []
        for name, value in self.present().items():
            if name in encoders:
                try:
                    results.append(encoders[name](value))
                except (ValueError, TypeError, KeyError, OverflowError):
                    unfit.append(name)
        return results, unfit

    @classmethod
    def label(cls, name: str) -> str:
        """Return what messages call an item."""
        return str(cls.__dataclass_fields__[name].metadata["label"])

    @property
    def needs_tiff(self) -> bool:
        """Whether something that matters has a place in TIFF and none in PNG."""
        settings = {*(self.imagej or ()), *(self.ome or ())} - ROUTINE_SETTINGS
        display = (self.lut, self.inverted, self.imagej_luts, self.ome_channels)
        return any([settings, *display, self.geotiff, self.gdal, self.no_data, self.maxval])

    @property
    def exif_orientation(self) -> int:
        """The orientation that Exif gives, from 1 to 8."""
        if not self.exif:
            return 1
        from adrt_cli.files.images.metadata.exif import orientation

        return orientation(self.exif)

    def leaving_out(self, *labels: str) -> Self:
        """Note things that the file holds and that cannot be carried, such as "frame timing"."""
        return replace(self, left_out=(*(self.left_out or ()), *labels) or None)

    def for_sinogram(self, notice: Notice) -> Self:
        """Return what a sinogram carries, after naming in one notice what it cannot."""
        if self.left_out:
            from adrt_cli.files.images.metadata.losses import listed

            notice(f"a sinogram cannot carry its {listed(self.left_out)}")
        return replace(self, left_out=None)

    def stripped(self) -> Self:
        """Return only what the pixels need: their scale, their colours, and which are missing."""
        needed = {*DISPLAY_ITEMS, "palette", "no_data"}
        gdal = self.gdal and _GDAL_OTHER_THAN_RESCALING.sub("", self.gdal)
        rescaling = gdal if gdal and "<Item" in gdal else None
        return type(self)(**{name: getattr(self, name) for name in needed}, gdal=rescaling)

    def oriented(self, orientation: int) -> Self:
        """Return the metadata of pixels to which a TIFF or Exif orientation has been applied."""
        is_turned, is_transposed = orientation != 1, orientation in TRANSPOSING
        changed: dict[str, Any] = {}
        if self.exif:
            from adrt_cli.files.images.metadata.exif import upright

            changed["exif"] = upright(self.exif, is_turned, is_transposed)
        if self.xmp and is_turned:
            changed["xmp"] = _upright_xmp(self.xmp, is_transposed)
        if self.resolution and is_transposed:
            x, y, unit = self.resolution
            changed["resolution"] = y, x, unit
        if self.ome and is_transposed:
            # Of OME's keys, only those of the physical sizes have a capital X or Y.
            exchange = str.maketrans("XY", "YX")
            changed["ome"] = {key.translate(exchange): value for key, value in self.ome.items()}
        return replace(self, **changed)

    def turned(self, size: Size | None = None) -> Self:
        """Return the metadata of a picture that has been turned a little, and has this size."""
        if not self.exif:
            return self
        from adrt_cli.files.images.metadata.exif import upright

        return replace(self, exif=upright(self.exif, is_turned=True, size=size))

    def of_page(self, page: int, channel: int) -> Self:
        """Return what stays true of one page taken out of a stack."""

        def part(values: tuple[Any, ...] | None, index: int, size: int = 1) -> Any:
            return (values or ())[size * index : size * (index + 1)] or None

        return replace(
            self,
            imagej_luts=part(self.imagej_luts, channel),
            imagej_ranges=part(self.imagej_ranges, channel, 2),
            imagej_labels=part(self.imagej_labels, page),
            ome_channels=part(self.ome_channels, channel),
        )

    def without_colour(self) -> Self:
        """Return what stays true once colour has become grey."""
        return replace(
            self, icc_profile=None, chromaticities=None, cicp=None, gdal=None, palette=None
        )

    def without_scale(self) -> Self:
        """Return what stays true once the pixels are in another type."""
        ome = self.ome and {
            key: value for key, value in self.ome.items() if key != "SignificantBits"
        }
        return replace(self, maxval=None, lut=None, palette=None, ome=ome)

    def placement(self) -> Self:
        """Return only where the pixels are, which is true of any image on the same grid."""
        return type(self)(resolution=self.resolution, geotiff=self.geotiff)


def _upright_xmp(packet: bytes, is_transposed: bool) -> bytes:
    """Return an XMP packet for pixels that have been put upright."""
    packet = _XMP_ORIENTATION.sub(rb"\g<1>1", packet)
    if not is_transposed:
        return packet
    partners = _XMP_PARTNERS | {second: first for first, second in _XMP_PARTNERS.items()}
    return re.sub(b"|".join(partners), lambda name: partners[name[0]], packet)


def _base64(data: bytes) -> str:
    return b2a_base64(data, newline=False).decode()
