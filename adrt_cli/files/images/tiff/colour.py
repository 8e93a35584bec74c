"""What a TIFF page's samples stand for: its colour model, depth and palette."""

from dataclasses import replace

import numpy as np
from tifffile import PHOTOMETRIC, TiffPage

from adrt_cli.arrays import Array
from adrt_cli.errors import AdrtError
from adrt_cli.files.images.model import COLOUR_CHANNELS, ImageSpec
from adrt_cli.files.images.tiff import codes
from adrt_cli.files.images.tiff.decoding.samples import page_type

PHOTOMETRICS = {
    "gray": PHOTOMETRIC.MINISBLACK,
    "rgb": PHOTOMETRIC.RGB,
    "cmyk": PHOTOMETRIC.SEPARATED,
    "lab": PHOTOMETRIC.CIELAB,
    "icclab": PHOTOMETRIC.ICCLAB,
    "itulab": PHOTOMETRIC.ITULAB,
}
EXTRA_SAMPLES = {"other": 0, "premultiplied": 1, "alpha": 2}

_COLOURS: dict[int, str] = {code: colour for colour, code in PHOTOMETRICS.items()} | {
    PHOTOMETRIC.MINISWHITE: "gray",
    PHOTOMETRIC.PALETTE: "gray",
    PHOTOMETRIC.MASK: "gray",
    PHOTOMETRIC.YCBCR: "rgb",
}
_EXTRAS = {code: kind for kind, code in EXTRA_SAMPLES.items()}


def photometric(page: TiffPage) -> int:
    if codes.PHOTOMETRIC in page.tags or page.bitspersample == 1:
        return page.photometric
    return PHOTOMETRIC.RGB if page.samplesperpixel in (3, 4) else PHOTOMETRIC.MINISBLACK


def stored_spec(page: TiffPage) -> ImageSpec:
    """The page with its samples as they are, even if they are indices or 0 is white."""
    model, samples = photometric(page), page.samplesperpixel
    colour = _COLOURS.get(model)
    other_inks = colour == "cmyk" and (samples < 4 or page.tags.valueof(codes.INK_SET, 1) != 1)
    if colour is None or other_inks:
        raise AdrtError(
            f"its colour model ({getattr(model, 'name', model)}, {samples} samples) is not "
            "supported; convert it to RGB"
        )
    if samples < COLOUR_CHANNELS[colour]:  # lightness alone, or a microscope's two channels
        colour = "gray"
    spare = samples - COLOUR_CHANNELS[colour]
    extras = [_EXTRAS.get(code, "other") for code in page.extrasamples]
    if not extras and (colour, spare) == ("rgb", 1) and not page.parent.is_lsm:
        extras = ["alpha"]
    extras = (extras + ["other"] * spare)[:spare]
    spec = ImageSpec(page.imagelength, page.imagewidth, "", 0, colour, tuple(extras))
    spec = spec.with_type(page_type(page))
    if model == PHOTOMETRIC.PALETTE:
        return spec.with_type(np.uint8) if spec.dtype == "bool" else spec
    if spec.pixel_type.kind == "u" and isinstance(page.bitspersample, int):
        return replace(spec, bits=page.bitspersample)
    return spec


def shown_spec(page: TiffPage) -> ImageSpec:
    """The page as `shown` gives it."""
    spec, model = stored_spec(page), photometric(page)
    if model == PHOTOMETRIC.PALETTE:
        return replace(spec, colour="rgb").with_type(_palette(page).dtype)
    if model == PHOTOMETRIC.MINISWHITE and spec.pixel_type.kind == "f":
        return spec.with_type(np.float64)  # 1 - x would round in a narrower type
    return spec


def shown(page: TiffPage, samples: Array) -> Array:
    """Samples of (height, width, channels), with indices looked up and white the highest value."""
    model = photometric(page)
    if model not in (PHOTOMETRIC.PALETTE, PHOTOMETRIC.MINISWHITE):
        return samples
    first, extras, white = samples[..., :1], samples[..., 1:], 2**page.bitspersample - 1
    if model == PHOTOMETRIC.PALETTE:
        first = _palette(page).take(first[..., 0], axis=0)
        extras = np.rint(extras * (np.iinfo(first.dtype).max / white)).astype(first.dtype)
    elif samples.dtype.kind == "f":
        first = 1 - first.astype(np.float64)
    else:
        first = white - first if samples.dtype.kind == "u" else ~first
    return np.concatenate([first, extras], axis=-1) if extras.size else first


def _palette(page: TiffPage) -> Array:
    """RGB by index, in 8 bits if that is all that its 16-bit entries hold."""
    if page.colormap is None:
        raise AdrtError("the file is damaged: its palette is missing")
    colours: Array = page.colormap.T.astype(np.uint16)
    if colours.max() < 256:  # a common slip of old writers, which libtiff forgives too
        return colours.astype(np.uint8)
    # Writers widen a byte by repeating it, or by shifting it.
    if not (colours % 0x101).any() or not (colours % 0x100).any():
        return (colours >> 8).astype(np.uint8)
    return colours
