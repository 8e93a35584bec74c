"""The tags that say what a TIFF's pixels mean: read into `Metadata`, and written from it."""

import io
from collections.abc import Callable
from contextlib import suppress
from typing import Any, TypeAlias

import numpy as np
from tifffile import PHOTOMETRIC, TiffFile, TiffPage

from adrt_cli.files.images.metadata import Metadata, Notice
from adrt_cli.files.images.model import ImageSpec
from adrt_cli.files.images.tiff import codes
from adrt_cli.files.images.tiff.colour import photometric
from adrt_cli.files.images.tiff.decoding.samples import no_data_text

# As tifffile's `extratags` has them: code, type, count, value, and whether on page 0 alone.
Tag: TypeAlias = tuple[int, str | int, int, Any, bool]

SOFTWARE = "adrt"
RESOLUTION_UNITS = {"none": 1, "inch": 2, "cm": 3}
_MILLIONTHS = 10**6  # the denominator of the chromaticities that are written
_UNDEFINED, _RATIONAL = 7, 5  # TIFF's types for a blob and a fraction


def is_map(page: TiffPage) -> bool:
    return any(code in page.tags for code, _ in codes.GEOTIFF.values())


def holds_measurements(page: TiffPage) -> bool:
    """Whether the samples are counts, which a palette or MinIsWhite only says how to show."""
    is_microscopy = page.is_imagej or page.is_ome or page.is_lsm or page.is_stk
    is_from_gdal = codes.GDAL_NO_DATA in page.tags or codes.GDAL_METADATA in page.tags
    is_our_lut = page.software == SOFTWARE and page.dtype != bool  # we write no other palettes
    return is_microscopy or is_map(page) or is_from_gdal or is_our_lut


def read_metadata(
    page: TiffPage, first: TiffPage | None, are_measurements: bool, notice: Notice
) -> Metadata:
    """What the page lacks is taken from the `first` of its stack: writers often tag only that."""
    readers = _readers(page, are_measurements)
    if first is not None and first is not page:
        inherited = _readers(first, are_measurements)
        readers = inherited | {
            name: _either(reader, inherited[name]) for name, reader in readers.items()
        }
    return Metadata.gathered(readers, notice)


def _either(own: Callable[[], Any], inherited: Callable[[], Any]) -> Callable[[], Any]:
    return lambda: inherited() if (value := own()) is None else value


def _readers(page: TiffPage, are_measurements: bool) -> dict[str, Callable[[], Any]]:
    value_of = page.tags.valueof
    readers: dict[str, Callable[[], Any]] = {
        "icc_profile": lambda: value_of(codes.ICC_PROFILE),
        "chromaticities": lambda: _chromaticities(page),
        "resolution": lambda: _resolution(page),
        # Other writers put the image's largest value here, which is not its white.
        "maxval": lambda: _maxval(page) if page.software == SOFTWARE else None,
        "no_data": lambda: no_data_text(page),
        "geotiff": lambda: _geotiff(page),
        "gdal": lambda: value_of(codes.GDAL_METADATA),
    }
    if are_measurements:
        readers["lut"] = lambda: _lut(page)
        readers["inverted"] = lambda: photometric(page) == PHOTOMETRIC.MINISWHITE or None
    if page.is_imagej and page.index == 0:
        from adrt_cli.files.images.tiff import imagej

        readers |= imagej.readers(page)
    return readers


def _fractions(page: TiffPage, code: int) -> list[float]:
    tag = page.tags[code]
    parts = np.ravel(tag.value).tolist()
    if tag.dtype_name not in ("RATIONAL", "SRATIONAL"):
        return list(parts)
    return [
        above / below if below else 0 for above, below in zip(parts[::2], parts[1::2], strict=True)
    ]


def _resolution(page: TiffPage) -> tuple[float, float, str] | None:
    if codes.X_RESOLUTION not in page.tags or codes.Y_RESOLUTION not in page.tags:
        return None
    x, y = _fractions(page, codes.X_RESOLUTION)[0], _fractions(page, codes.Y_RESOLUTION)[0]
    code = page.tags.valueof(codes.RESOLUTION_UNIT, RESOLUTION_UNITS["inch"])
    unit = next((name for name, known in RESOLUTION_UNITS.items() if known == code), "none")
    is_unknown = not (x and y) or (x, y, unit) == (1, 1, "none")
    return None if is_unknown else (x, y, unit)


def _chromaticities(page: TiffPage) -> list[float] | None:
    if codes.WHITE_POINT not in page.tags or codes.PRIMARIES not in page.tags:
        return None
    return _fractions(page, codes.WHITE_POINT) + _fractions(page, codes.PRIMARIES)


def _maxval(page: TiffPage) -> int | None:
    value = page.tags.valueof(codes.MAX_SAMPLE_VALUE)
    return None if value is None else int(np.max(value))


def _lut(page: TiffPage) -> bytes | None:
    if page.colormap is None or page.samplesperpixel > 2:
        return None
    return page.colormap.astype("<u2").tobytes()


def _geotiff(page: TiffPage) -> dict[str, Any] | None:
    values: dict[str, Any] = {}
    for name, (code, _) in codes.GEOTIFF.items():
        if (tag := page.tags.get(code)) is None:
            continue
        if tag.dtype_name == "ASCII":  # byte for byte, since the keys point into it
            page.parent.filehandle.seek(tag.valueoffset)
            values[name] = page.parent.filehandle.read(tag.count).rstrip(b"\0").decode("latin-1")
        else:
            values[name] = np.ravel(tag.value).tolist()
    return values or None


def geotiff_in(data: bytes) -> dict[str, Any] | None:
    """Return the GeoTIFF tags of a TIFF in memory, such as the one in a GeoJP2 box."""
    with TiffFile(io.BytesIO(data)) as tiff:
        return _geotiff(tiff.pages.first)


def metadata_tags(spec: ImageSpec, metadata: Metadata, notice: Notice) -> list[Tag]:
    """All but the resolution, the photometric tag and the description."""
    encoders: dict[str, Callable[[Any], list[Tag]]] = {
        "icc_profile": lambda blob: [(codes.ICC_PROFILE, _UNDEFINED, len(blob), blob, True)],
        "chromaticities": lambda values: [
            _fraction_tag(codes.WHITE_POINT, values[:2]),
            _fraction_tag(codes.PRIMARIES, values[2:]),
        ],
        "maxval": lambda value: [_number_tag(codes.MAX_SAMPLE_VALUE, "H", [value] * spec.channels)],
        "no_data": lambda text: [_text_tag(codes.GDAL_NO_DATA, text.encode())],
        "lut": lambda blob: [_number_tag(codes.COLOR_MAP, "H", _colour_map(blob, spec).ravel())],
        "geotiff": lambda values: [_geotiff_tag(name, value) for name, value in values.items()],
        "gdal": lambda text: [_text_tag(codes.GDAL_METADATA, text.encode())],
    }
    written = []
    for name, value in metadata.present().items():
        try:
            written += encoders[name](value) if name in encoders else []
        except (ValueError, TypeError, KeyError, AttributeError, OverflowError):
            notice(f"its {Metadata.label(name)} does not fit a TIFF, and is left out")
    return written


def is_palette(spec: ImageSpec, metadata: Metadata) -> bool:
    """Whether the LUT has an entry for each count. If not, it is for ImageJ, which stretches it."""
    if metadata.lut and spec.channels == 1 and spec.dtype in ("uint8", "uint16"):
        with suppress(ValueError):
            return bool(_colour_map(metadata.lut, spec).shape[1] == 2**spec.bits)
    return False


def _colour_map(lut: bytes, spec: ImageSpec) -> Any:
    """The entries, and black ones for the counts that 8 bits have and the original lacked."""
    entries = np.frombuffer(lut, "<u2").reshape(3, -1)
    lacking = max(2**spec.bits - entries.shape[1], 0) if spec.dtype == "uint8" else 0
    return np.pad(entries, [(0, 0), (0, lacking)])


def _geotiff_tag(name: str, value: Any) -> Tag:
    code, kind = codes.GEOTIFF[name]
    if isinstance(value, str):  # even where it should be numbers, as some converters leave it
        return _text_tag(code, value.encode("latin-1"))
    return _number_tag(code, kind, value)


def _text_tag(code: int, text: bytes) -> Tag:
    return code, "s", 0, text, False


def _number_tag(code: int, kind: str, values: Any) -> Tag:
    packed = np.array(np.asarray(values).tolist(), kind)  # by way of a list, to meet any overflow
    return code, kind, packed.size, packed.tobytes(), False


def _fraction_tag(code: int, values: tuple[float, ...]) -> Tag:
    parts = np.array([(round(value * _MILLIONTHS), _MILLIONTHS) for value in values], np.uint32)
    return code, _RATIONAL, len(values), tuple(parts.ravel().tolist()), False
