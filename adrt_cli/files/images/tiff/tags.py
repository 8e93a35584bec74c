"""Reading the tags that say what a TIFF's pixels mean into `Metadata`."""

import io
from collections.abc import Callable
from typing import Any

import numpy as np
from tifffile import PHOTOMETRIC, TiffFile, TiffPage

from adrt_cli.files.images.metadata import Metadata, Notice
from adrt_cli.files.images.metadata.texts import has_iptc_fields
from adrt_cli.files.images.tiff import codes, colour, exif_tags, imagej
from adrt_cli.files.images.tiff.decoding.samples import fractions, no_data_text
from adrt_cli.files.images.tiff.descriptions import free_text
from adrt_cli.files.images.tiff.directories import SOFTWARE

# These private tags are carried, or named on their own, or mean nothing to the image.
_KNOWN_PRIVATE = {
    *(code for code, _ in codes.GEOTIFF.values()),
    *(codes.ICC_PROFILE, codes.GDAL_METADATA, codes.GDAL_NO_DATA, codes.IPTC),
    *(codes.IMAGEJ_BYTE_COUNTS, codes.IMAGEJ_METADATA, *codes.WRITERS_SETTINGS),
    *exif_tags.CARRIED,
}


def is_map(page: TiffPage) -> bool:
    return any(code in page.tags for code, _ in codes.GEOTIFF.values())


def holds_measurements(page: TiffPage) -> bool:
    """Return whether the samples are counts. A palette or MinIsWhite then only displays them."""
    is_microscopy = page.is_imagej or page.is_ome or page.is_lsm or page.is_stk
    is_from_gdal = codes.GDAL_NO_DATA in page.tags or codes.GDAL_METADATA in page.tags
    # We leave our name off a picture that has a palette.
    is_our_lut = page.software == SOFTWARE and page.dtype != bool
    return is_microscopy or is_map(page) or is_from_gdal or is_our_lut


def read_metadata(
    page: TiffPage, first: TiffPage | None, are_measurements: bool, notice: Notice
) -> Metadata:
    """Return a page's metadata. The stack's `first` fills the gaps: often only it is tagged."""
    readers = _readers(page, are_measurements)
    if first is not None and first is not page:
        inherited = _readers(first, are_measurements)
        readers = inherited | {
            name: _own_or_inherited(reader, inherited[name]) for name, reader in readers.items()
        }
    return Metadata.gathered(readers, notice)


def _own_or_inherited(own: Callable[[], Any], inherited: Callable[[], Any]) -> Callable[[], Any]:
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
        "exif": lambda: exif_tags.read_block(page),
        "xmp": lambda: _raw_value(page, codes.XMP).rstrip(b"\0") or None,
        "text": lambda: {"Description": text} if (text := free_text(page)) else None,
        "left_out": lambda: _not_carried(page) or None,
    }
    if are_measurements:
        readers["lut"] = lambda: _lut(page)
        readers["inverted"] = lambda: colour.photometric(page) == PHOTOMETRIC.MINISWHITE or None
    else:
        readers["palette"] = lambda: colour.palette(page)
    if page.is_imagej and page.index == 0:
        readers |= imagej.readers(page)
    return readers


def _not_carried(page: TiffPage) -> list[str]:
    labels = imagej.not_carried(page)
    if has_iptc_fields(_raw_value(page, codes.IPTC)):
        labels.append("IPTC fields")
    if codes.TRANSFER_FUNCTION in page.tags:
        labels.append("transfer function")
    private = [
        tag.name
        for tag in page.tags
        if tag.code >= codes.FIRST_PRIVATE and tag.code not in _KNOWN_PRIVATE
    ]
    return [*labels, f"private tags ({', '.join(private)})"] if private else labels


def _raw_value(page: TiffPage, code: int) -> bytes:
    """Return the bytes of a tag as they are in the file, or none if the page lacks the tag."""
    if (tag := page.tags.get(code)) is None:
        return b""
    page.parent.filehandle.seek(tag.valueoffset)
    return page.parent.filehandle.read(tag.valuebytecount)


def _resolution(page: TiffPage) -> tuple[float, float, str] | None:
    if codes.X_RESOLUTION not in page.tags or codes.Y_RESOLUTION not in page.tags:
        return None
    x, y = fractions(page, codes.X_RESOLUTION)[0], fractions(page, codes.Y_RESOLUTION)[0]
    code = page.tags.valueof(codes.RESOLUTION_UNIT, codes.RESOLUTION_UNITS["inch"])
    unit = next((name for name, known in codes.RESOLUTION_UNITS.items() if known == code), "none")
    is_unknown = not (x and y) or (x, y, unit) == (1, 1, "none")
    return None if is_unknown else (x, y, unit)


def _chromaticities(page: TiffPage) -> list[float] | None:
    if codes.WHITE_POINT not in page.tags or codes.PRIMARIES not in page.tags:
        return None
    return fractions(page, codes.WHITE_POINT) + fractions(page, codes.PRIMARIES)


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
        if tag.dtype_name == "ASCII":  # It is kept byte for byte, since the keys point into it.
            values[name] = _raw_value(page, code).rstrip(b"\0").decode("latin-1")
        else:
            values[name] = np.ravel(tag.value).tolist()
    return values or None


def geotiff_in(data: bytes) -> dict[str, Any] | None:
    """Return the GeoTIFF tags of a TIFF in memory, such as the one in a GeoJP2 box."""
    with TiffFile(io.BytesIO(data)) as tiff:
        return _geotiff(tiff.pages.first)
