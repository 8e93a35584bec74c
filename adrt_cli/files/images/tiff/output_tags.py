"""Turning an image's metadata into the tags and the description that a TIFF is written with."""

from collections.abc import Callable
from typing import Any, NamedTuple, TypeAlias

import numpy as np
from tifffile import DATATYPE, PHOTOMETRIC

from adrt_cli.files.images.metadata import Metadata
from adrt_cli.files.images.metadata.exif import Directory
from adrt_cli.files.images.metadata.palette import BYTES_PER_ENTRY
from adrt_cli.files.images.metadata.texts import as_one_text
from adrt_cli.files.images.model import ImageSpec
from adrt_cli.files.images.tiff import codes, colour, exif_tags, imagej
from adrt_cli.files.images.tiff.descriptions import plain_description
from adrt_cli.files.images.tiff.directories import SOFTWARE

# A tag for tifffile's `extratags`: its code, type, count, value, and whether only page 0 gets it.
Tag: TypeAlias = tuple[int, str | int, int, Any, bool]

_MILLIONTHS = 10**6  # the denominator of the chromaticities that are written


class OutputTags(NamedTuple):
    options: dict[str, Any]  # for `TiffWriter.write`
    subdirectories: dict[int, Directory]  # of Exif, which tifffile will not write
    unfit: list[str]  # the fields of `Metadata` that could not be written
    left_out: list[str]  # labels for the parts of a field that could not be written


def output_tags(spec: ImageSpec, metadata: Metadata, is_alone: bool) -> OutputTags:
    """Return an image's tags. If it has a palette, `spec` describes its indices.

    `is_alone` says that the file holds no other image, so that the description may give its shape.
    """
    simple_tags, unfit = _simple_tags(spec, metadata)
    exif = exif_tags.split_block(metadata.exif)
    texts = dict.fromkeys([exif.description, as_one_text(metadata)])  # They may be the same.
    text = "\n".join(filter(None, texts))
    description, flavour_tags, undescribed = _description(spec, metadata, text, is_alone)
    options: dict[str, Any] = {
        "shape": (spec.pages, *spec.size, *spec.channel_axis),
        "planarconfig": "contig" if spec.channels > 1 else None,
        "dtype": spec.pixel_type,
        "photometric": _photometric(spec, metadata),
        "extrasamples": [colour.EXTRA_SAMPLES[kind] for kind in spec.extras] or None,
        "description": description or None,
        "extratags": simple_tags + exif.tags + flavour_tags,
        # Our name beside a colour map tells `tags.holds_measurements` that the pixels are counts.
        "software": False if metadata.palette else SOFTWARE,
        "metadata": None,
    }
    if metadata.resolution:
        x, y, unit = metadata.resolution
        options |= {"resolution": (x, y), "resolutionunit": codes.RESOLUTION_UNITS[unit]}
    return OutputTags(options, exif.subdirectories, unfit + undescribed, exif.left_out)


def _description(
    spec: ImageSpec, metadata: Metadata, text: str, is_alone: bool
) -> tuple[bytes, list[Tag], list[str]]:
    """Return the description, the tags that go with it, and the items that it has no room for.

    A page has one description, so it holds either ImageJ's or OME's items, or the free text.
    """
    if is_alone and (flavoured := _flavoured_description(spec, metadata)):
        description, tags = flavoured
        return description, tags, ["text"] if text else []
    plain = plain_description(spec, text) if is_alone else text
    unfit = [name for name in metadata.present() if name.startswith(("imagej", "ome"))]
    return plain.encode(errors="replace"), [], unfit


def _flavoured_description(spec: ImageSpec, metadata: Metadata) -> tuple[bytes, list[Tag]] | None:
    """Return ImageJ's or OME's description and tags, if the original had them and they fit."""
    if metadata.imagej is not None or spec.flavour == "imagej":
        text = imagej.description(spec, metadata)
        return (text, imagej.binary_tags(metadata)) if text else None
    if metadata.ome is not None or spec.flavour == "ome":
        from adrt_cli.files.images.tiff import ome

        text = ome.description(spec, metadata)
        return (text, []) if text else None
    return None


def _photometric(spec: ImageSpec, metadata: Metadata) -> int:
    if _has_full_colour_map(spec, metadata):
        return PHOTOMETRIC.PALETTE
    if metadata.inverted and spec.colour == "gray":
        return PHOTOMETRIC.MINISWHITE
    return colour.PHOTOMETRICS[spec.colour]


def _simple_tags(spec: ImageSpec, metadata: Metadata) -> tuple[list[Tag], list[str]]:
    """Return the items that are simple tags, and the names of any whose values do not fit."""
    encoders: dict[str, Callable[[Any], list[Tag]]] = {
        "icc_profile": lambda profile: [_bytes_tag(codes.ICC_PROFILE, DATATYPE.UNDEFINED, profile)],
        "chromaticities": lambda values: [
            _fraction_tag(codes.WHITE_POINT, values[:2]),
            _fraction_tag(codes.PRIMARIES, values[2:]),
        ],
        "maxval": lambda value: [_number_tag(codes.MAX_SAMPLE_VALUE, "H", [value] * spec.channels)],
        "no_data": lambda text: [_text_tag(codes.GDAL_NO_DATA, text.encode())],
        "palette": lambda palette: [_colour_map_tag(palette.colour_map, 2**spec.bits)],
        "lut": lambda lut: [_colour_map_tag(lut, _lut_length(lut, spec))],
        "xmp": lambda packet: [_bytes_tag(codes.XMP, DATATYPE.BYTE, packet)],
        "geotiff": lambda values: [_geotiff_tag(name, value) for name, value in values.items()],
        "gdal": lambda text: [_text_tag(codes.GDAL_METADATA, text.encode())],
    }
    groups, unfit = metadata.encoded(encoders)
    return [tag for group in groups for tag in group], unfit


def _has_full_colour_map(spec: ImageSpec, metadata: Metadata) -> bool:
    """Return whether a page gets a colour map with an entry for each of its values.

    A LUT of any other length is for ImageJ, which stretches it over the values.
    """
    if spec.channels > 1 or spec.dtype not in ("uint8", "uint16"):
        return False
    has_full_lut = metadata.lut and _lut_length(metadata.lut, spec) == 2**spec.bits
    return bool(metadata.palette or has_full_lut)


def _lut_length(lut: bytes, spec: ImageSpec) -> int:
    """Return how many entries a LUT is to have. For bytes, it is padded to one for each count."""
    entries = len(lut) // BYTES_PER_ENTRY
    return max(entries, 2**spec.bits) if spec.dtype == "uint8" else entries


def _colour_map_tag(colour_map: bytes, length: int) -> Tag:
    entries = np.frombuffer(colour_map, "<u2").reshape(3, -1)
    padded = np.pad(entries, [(0, 0), (0, length - entries.shape[1])])
    return _number_tag(codes.COLOR_MAP, "H", padded.ravel())


def _geotiff_tag(name: str, value: Any) -> Tag:
    code, kind = codes.GEOTIFF[name]
    if isinstance(value, str):  # Some converters leave text even where there should be numbers.
        return _text_tag(code, value.encode("latin-1"))
    return _number_tag(code, kind, value)


def _bytes_tag(code: int, kind: int, data: bytes) -> Tag:
    return code, kind, len(data), data, True


def _text_tag(code: int, text: bytes) -> Tag:
    return code, "s", 0, text, False


def _number_tag(code: int, kind: str, values: Any) -> Tag:
    # From a list, NumPy raises on overflow, whereas from an array it would wrap round.
    packed = np.array(np.asarray(values).tolist(), kind)
    return code, kind, packed.size, packed.tobytes(), False


def _fraction_tag(code: int, values: tuple[float, ...]) -> Tag:
    parts = np.array([(round(value * _MILLIONTHS), _MILLIONTHS) for value in values], np.uint32)
    return code, DATATYPE.RATIONAL, len(values), tuple(parts.ravel().tolist()), False
