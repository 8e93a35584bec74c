"""Fitting any values into the unsigned 8 or 16 bits of PNG, netpbm and JPEG, with a notice."""

from typing import NamedTuple

import numpy as np

from adrt_cli.arrays import Array
from adrt_cli.files.images.metadata import Notice
from adrt_cli.files.images.model import ImageSpec
from adrt_cli.pixel_types import value_range

_WHITE_8, _WHITE_16 = 2**8 - 1, 2**16 - 1
_USUAL_OPAQUES = (1, _WHITE_8, _WHITE_16)  # the values of alpha that commonly mean "opaque"


def unsupported_colour(spec: ImageSpec) -> str | None:
    """Return what a format of grey or RGB with alpha cannot hold of an image, or None."""
    if spec.colour not in ("gray", "rgb"):
        return spec.colour_name
    return "extra channels" if len(spec.extras) > 1 or "other" in spec.extras else None


def are_levels(spec: ImageSpec) -> bool:
    """Return whether the values can be written without conversion."""
    whole_types = (("bool", 1), ("uint8", 8), ("uint16", 16))
    return (spec.dtype, spec.bits) in whole_types and "premultiplied" not in spec.extras


class Levels(NamedTuple):
    """Converts the pages of one image to uint8 or uint16."""

    spec: ImageSpec
    format_title: str
    notice: Notice

    def __call__(self, page: Array) -> Array:
        if are_levels(self.spec) and page.dtype != bool:
            return page
        if page.dtype.kind == "f" and not (finite := np.isfinite(page)).all():
            self.notice(f"{self.format_title} cannot hold NaN or infinity, so they became 0")
            page = np.where(finite, page, 0)
        return self._with_alpha(page) if self.spec.extras else self._unsigned(page)

    def _with_alpha(self, page: Array) -> Array:
        """Convert the colours, and scale alpha so that opaque is the new type's largest value."""
        is_float = page.dtype.kind == "f"
        colour, alpha = page[..., :-1], page[..., -1:]
        opaque = 1.0 if is_float else value_range(page.dtype, self.spec.bits)[1]
        if is_float or self.spec.bits > 16:  # Alpha in a wide type often uses a narrow range.
            opaque = next((top for top in _USUAL_OPAQUES if alpha.max() <= top), opaque)
        opacity = np.clip(alpha / np.float32(opaque), 0, 1)
        if self.spec.extras == ("premultiplied",):
            self.notice(
                f"{self.format_title} has no premultiplied alpha, so the colours were divided by "
                "it; TIFF keeps them"
            )
            straight = colour / np.where(opacity > 0, opacity, 1)
            straight = np.minimum(straight, max(opaque, colour.max()))
            colour = (straight if is_float else np.rint(straight)).astype(page.dtype)
        colour = self._unsigned(colour)
        alpha = np.rint(opacity * np.iinfo(colour.dtype).max).astype(colour.dtype)
        return np.concatenate([colour, alpha], axis=-1)

    def _unsigned(self, values: Array) -> Array:
        """Keep whole numbers that fit as they are, and scale anything else."""
        spec = self.spec
        if spec.bits < 8:
            if _WHITE_8 % (2**spec.bits - 1):  # 1, 2 and 4 bits scale without loss.
                self.notice(
                    f"{spec.bits}-bit values were scaled to 0..255 for {self.format_title}; "
                    "TIFF keeps them"
                )
            return np.rint(values * np.float32(_WHITE_8 / (2**spec.bits - 1))).astype(np.uint8)
        low, high = float(values.min()), float(values.max())
        is_float = values.dtype.kind == "f"
        if is_float and low >= 0 and high <= 1:
            return self._scaled(values, 0, 1)
        if low < 0 or high > _WHITE_16 or (is_float and (values != np.rint(values)).any()):
            return self._scaled(values, low, high)
        # Types of 8 and 16 bits keep their depth. Wider ones get the least that holds the values.
        depth = 8 if values.itemsize == 1 or (values.itemsize > 2 and high <= _WHITE_8) else 16
        if spec.is_packed or spec.dtype not in ("uint8", "uint16"):
            kind = f"{spec.bits}-bit" if spec.is_packed else spec.dtype
            self.notice(f"{kind} values went unscaled into a {self.format_title} of {depth} bits")
        return values.astype(f"uint{depth}")

    def _scaled(self, values: Array, low: float, high: float) -> Array:
        self.notice(
            f"{self.format_title} cannot hold these {self.spec.dtype} values, so "
            f"{low:g}..{high:g} was scaled to 0..65535; TIFF and .npy keep them"
        )
        # The values are halved first, so that the span of the largest floats does not overflow.
        fraction = (values.astype(np.float64) / 2 - low / 2) / (high / 2 - low / 2 or 1)
        return np.rint(fraction * _WHITE_16).astype(np.uint16)
