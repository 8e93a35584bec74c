"""What a TIFF page's samples stand for: its colour model, depth and palette."""

from dataclasses import replace

import numpy as np
from tifffile import PHOTOMETRIC, TiffPage

from adrt_cli.arrays import Array
from adrt_cli.errors import AdrtError
from adrt_cli.files.images.metadata.palette import Palette
from adrt_cli.files.images.model import COLOUR_CHANNELS, ImageSpec, check_channels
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
    """Return a page's colour model. If it lacks the tag, its number of samples decides."""
    if codes.PHOTOMETRIC in page.tags or page.bitspersample == 1:
        return page.photometric
    return PHOTOMETRIC.RGB if page.samplesperpixel in (3, 4) else PHOTOMETRIC.MINISBLACK


def stored_spec(page: TiffPage) -> ImageSpec:
    """Describe a page's samples as they are stored, even if they are indices or 0 is white."""
    model, samples = photometric(page), page.samplesperpixel
    check_channels(samples)
    colour = _COLOURS.get(model)
    has_other_inks = colour == "cmyk" and (samples < 4 or page.tags.valueof(codes.INK_SET, 1) != 1)
    if colour is None or has_other_inks:
        raise AdrtError(
            f"its colour model ({getattr(model, 'name', model)}, {samples} samples) is not "
            "supported; convert it to RGB"
        )
    if samples < COLOUR_CHANNELS[colour]:  # It is lightness alone, or a microscope's two channels.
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
    """Describe a page as `shown` gives it."""
    spec, model = stored_spec(page), photometric(page)
    if found := palette(page):
        return replace(spec, colour="rgb").with_type(found.entries().dtype)
    if model == PHOTOMETRIC.MINISWHITE and spec.pixel_type.kind == "f":
        return spec.with_type(np.float64)  # 1 - x would round in a narrower type.
    return spec


def needs_converting(page: TiffPage) -> bool:
    return photometric(page) in (PHOTOMETRIC.PALETTE, PHOTOMETRIC.MINISWHITE)


def shown(page: TiffPage, samples: Array) -> Array:
    """Convert (height, width, samples): look up indices, and make white the highest value."""
    if not needs_converting(page):
        return samples
    colours, extras, white = samples[..., :1], samples[..., 1:], 2**page.bitspersample - 1
    if found := palette(page):
        colours = found.entries().take(colours[..., 0], axis=0)
        extras = np.rint(extras * (np.iinfo(colours.dtype).max / white)).astype(colours.dtype)
    elif samples.dtype.kind == "f":
        colours = 1 - colours.astype(np.float64)
    else:
        colours = white - colours if samples.dtype.kind == "u" else ~colours
    return np.concatenate([colours, extras], axis=-1) if extras.size else colours


def palette(page: TiffPage) -> Palette | None:
    """Return the palette of a page whose samples are indices, or None for any other page."""
    if photometric(page) != PHOTOMETRIC.PALETTE:
        return None
    if page.colormap is None:
        raise AdrtError("the file is damaged: its palette is missing")
    # Some writers give 256 entries whatever the depth.
    bits = max(min(page.bitspersample, 16), (page.colormap.shape[1] - 1).bit_length())
    return Palette(page.colormap.astype("<u2").tobytes(), b"", bits)


def indexed_spec(spec: ImageSpec, palette: Palette) -> ImageSpec | None:
    """Describe an image as indices into its palette, or return None if TIFF cannot hold them."""
    entries = palette.entries()
    if palette.alpha or spec.colour != "rgb" or spec.pixel_type != entries.dtype:
        return None
    indexed = replace(spec, colour="gray").with_type(palette.index_type)
    if spec.extras:  # They are stored in the same depth as the indices.
        return indexed if indexed.dtype == spec.dtype else None
    # Baseline TIFF has palettes of 4 and 8 bits. More programs read 8, so a smaller depth is
    # kept only where the palette fills it.
    keeps_depth = palette.bits >= 4 and len(entries) == 2**palette.bits
    return replace(indexed, bits=palette.bits) if keeps_depth else indexed
