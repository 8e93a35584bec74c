"""What a TIFF's samples mean: colour model, depth, orientation and no-data value."""

from collections.abc import Iterator
from dataclasses import replace
from functools import lru_cache
from typing import Any, BinaryIO

import numpy as np
import tifffile
from tifffile import PHOTOMETRIC, TiffPage

from adrt_cli.errors import AdrtError
from adrt_cli.files.formats import CLASSIC_TIFF_LIMIT
from adrt_cli.files.images.model import COLOUR_CHANNELS, Image, ImageSpec, check_page, upright
from adrt_cli.files.images.tiff.pages import TiffPages, orientation, page_type
from adrt_cli.files.streams.outputs import claim_space
from adrt_cli.transform.shapes import Array

_COLOURS: dict[int, str] = {
    PHOTOMETRIC.MINISWHITE: "gray",
    PHOTOMETRIC.MINISBLACK: "gray",
    PHOTOMETRIC.RGB: "rgb",
    PHOTOMETRIC.PALETTE: "rgb",
    PHOTOMETRIC.YCBCR: "rgb",
    PHOTOMETRIC.SEPARATED: "cmyk",
}
_EXTRAS = {1: "premultiplied", 2: "alpha"}
_INK_SET, _NO_DATA = 332, 42113


def open_image(pages: TiffPages, page: int | None) -> Image:
    """The whole stack, or one page of it: then the others may be of any kind."""
    depth = pages.first.imagedepth  # above 1 in volumes, whose slices are pages to us
    if page is not None:
        check_page(page, pages.count * depth)
    spec = _spec(pages.page((page or 0) // depth))
    declares_no_data = False
    for index in pages.distinct_pages() if page is None else [page // depth]:
        other = pages.page(index)
        declares_no_data |= _NO_DATA in other.tags
        if _spec(other) != spec or other.imagedepth != depth:
            raise AdrtError(
                f"its pages differ (page 0 is {spec}; page {index} is {_spec(other)}); "
                f"pick one with --page 0 to {pages.count - 1}"
            )
    stack = pages.stack + (depth,) * (depth > 1)
    spec = replace(spec, stack=stack)
    if depth == 1:
        spec = replace(spec, stack_axes=pages.stack_axes, flavour=pages.flavour)
    decode = lru_cache(maxsize=int(depth > 1))(pages.samples)

    def stored(index: int) -> tuple[TiffPage, Array]:
        tags = pages.page(index // depth)
        samples = decode(index // depth).reshape(tags.shaped)[:, index % depth]
        interleaved = samples[0] if len(samples) == 1 else np.moveaxis(samples[..., 0], 0, -1)
        return tags, upright(interleaved, orientation(tags))

    return Image(
        spec,
        lambda index: _interpreted(*stored(index)),
        (lambda index: _no_data(*stored(index))) if declares_no_data else None,
    )


def _photometric(page: TiffPage) -> int:
    if "PhotometricInterpretation" in page.tags or page.bitspersample == 1:
        return page.photometric
    return PHOTOMETRIC.RGB if page.samplesperpixel in (3, 4) else PHOTOMETRIC.MINISBLACK


def _spec(page: TiffPage) -> ImageSpec:
    photometric, dtype = _photometric(page), page_type(page)
    colour = _COLOURS.get(photometric)
    used = 1 if photometric == PHOTOMETRIC.PALETTE or not colour else COLOUR_CHANNELS[colour]
    if not colour or used > page.samplesperpixel or page.tags.valueof(_INK_SET, 1) != 1:
        model = getattr(photometric, "name", photometric)
        raise AdrtError(
            f"its colour model ({model}, {page.samplesperpixel} samples) is not supported; "
            "convert it to RGB"
        )
    spare = page.samplesperpixel - used
    declared = page.extrasamples or ((2,) if (colour, spare) == ("rgb", 1) else ())
    extras = tuple(_EXTRAS.get(kind, "other") for kind in (*declared, *[0] * spare)[:spare])
    spec = ImageSpec(page.imagelength, page.imagewidth, "", 0, colour, extras).with_type(dtype)
    if photometric == PHOTOMETRIC.PALETTE:
        spec = spec.with_type(_palette(page).dtype)
    elif photometric == PHOTOMETRIC.MINISWHITE and dtype.kind == "f":
        spec = spec.with_type(np.float64)  # 1 - x would round in a narrower type
    elif dtype.kind == "u" and isinstance(page.bitspersample, int):
        spec = replace(spec, bits=page.bitspersample)
    return spec.oriented(orientation(page))


def _palette(page: TiffPage) -> Array:
    """RGB by index, in 8 bits if that is all that its 16-bit entries hold."""
    if page.colormap is None:
        raise AdrtError("the file is damaged: its palette is missing")
    colours: Array = page.colormap.T.astype(np.uint16)
    if colours.max() < 256:  # a common slip of old writers, which libtiff forgives too
        return colours.astype(np.uint8)
    if not (colours % 257).any() or not (colours % 256).any():
        return (colours >> 8).astype(np.uint8)
    return colours


def _interpreted(page: TiffPage, samples: Array) -> Array:
    photometric = _photometric(page)
    if photometric not in (PHOTOMETRIC.PALETTE, PHOTOMETRIC.MINISWHITE):
        return samples
    first, extras, white = samples[..., :1], samples[..., 1:], 2**page.bitspersample - 1
    if photometric == PHOTOMETRIC.PALETTE:
        first = _palette(page).take(first[..., 0], axis=0)
        extras = np.rint(extras * (np.iinfo(first.dtype).max / white)).astype(first.dtype)
    elif samples.dtype.kind == "f":
        first = 1 - first.astype(np.float64)
    else:
        first = white - first if samples.dtype.kind == "u" else ~first
    return np.concatenate([first, extras], axis=-1) if extras.size else first


def _no_data(page: TiffPage, samples: Array) -> Array:
    # tifffile's own `nodata` becomes 0 when the value does not fit the type exactly.
    text = str(page.tags.valueof(_NO_DATA, "nan")).strip().replace(",", ".") or "nan"
    value = int(text) if text.lstrip("-").isdecimal() else float(text)
    with np.errstate(over="ignore"):
        missing = samples == value
    if samples.dtype == np.float32 and abs(value) >= 3.4028e38:  # the extreme, printed short
        missing |= samples == np.copysign(np.finfo(np.float32).max, value)
    return np.asarray(missing)


_PHOTOMETRIC = {"gray": "minisblack", "rgb": "rgb", "cmyk": "separated"}


_EXTRA_SAMPLE = {"other": 0, "premultiplied": 1, "alpha": 2}


def write_tiff(file: BinaryIO, spec: ImageSpec, pages: Iterator[Array]) -> None:
    if spec.dtype == "bool" and spec.channels > 1:  # few readers know 1-bit colour
        spec, pages = spec.with_type(np.uint8), (page * np.uint8(255) for page in pages)
    is_big = spec.pages * (spec.page_bytes + 512) > CLASSIC_TIFF_LIMIT
    flavour = "" if spec.is_packed else _writable_flavour(spec, is_big)
    metadata: dict[str, Any] = {}
    if spec.stack_axes:
        metadata["axes"] = spec.stack_axes + "YX" + "S" * (spec.channels > 1)
    if flavour == "ome":
        metadata["UUID"] = "00000000-0000-0000-0000-000000000000"  # the same bytes every time
    if not spec.is_packed and spec.dtype != "bool":
        claim_space(file, spec.pages * spec.page_bytes)
    with tifffile.TiffWriter(
        file, bigtiff=is_big, imagej=flavour == "imagej", ome=flavour == "ome"
    ) as tiff:
        tiff.write(
            (np.ascontiguousarray(page).reshape(spec.page_shape) for page in pages),
            shape=spec.shape,
            dtype=spec.pixel_type,
            photometric=_PHOTOMETRIC[spec.colour],
            planarconfig="contig" if spec.channels > 1 else None,
            extrasamples=[_EXTRA_SAMPLE[kind] for kind in spec.extras],
            bitspersample=spec.bits if spec.is_packed else None,
            metadata=metadata,
            software="adrt",
        )


def _writable_flavour(spec: ImageSpec, is_big: bool) -> str:
    """The original's flavour, unless that cannot describe the image as it now is."""
    axes = set(spec.stack_axes)
    if spec.flavour == "imagej" and not is_big and not spec.extras and axes <= set("TZC"):
        types = {"gray": ("uint8", "uint16", "int16", "float32"), "rgb": ("uint8",), "cmyk": ()}
        in_order = spec.stack_axes == "".join(axis for axis in "TZC" if axis in axes)
        return "imagej" if in_order and spec.dtype in types[spec.colour] else ""
    if spec.flavour == "ome" and axes <= set("TZC"):
        return "" if spec.dtype in ("float16", "int64", "uint64") else "ome"
    return ""
