"""What a TIFF's samples mean: colour model, depth, orientation and no-data value."""

from dataclasses import replace
from functools import lru_cache

import numpy as np
from tifffile import PHOTOMETRIC, TiffPage

from adrt_cli.errors import AdrtError
from adrt_cli.files.image import COLOUR_CHANNELS, Image, ImageSpec, check_page, upright
from adrt_cli.files.readers.tiff_pages import TiffPages, orientation, page_type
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
