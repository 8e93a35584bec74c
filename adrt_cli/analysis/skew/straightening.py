"""Turning a page back by its skew. Pillow interpolates, a tile at a time.

Tiles bound the memory, share the work among threads, and let the margins be passed over.
"""

import math
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from functools import partial
from itertools import product
from typing import TypeAlias

import numpy as np
from PIL import Image

from adrt_cli.analysis.skew.page import Blending
from adrt_cli.arrays import Array, Size, row_blocks

# Resamples a (rows, columns) or RGB array that Pillow can hold, with the filter given.
Warp: TypeAlias = Callable[[Array, Image.Resampling], Array]
# Makes a tile from the part of the page that it shows. Both are (rows, columns, channels).
Method: TypeAlias = Callable[[Array, Warp], Array]

_TILE = 192  # pixels each way; small enough to stay in cache, and for many tiles to be blank
_MARGIN = 3  # pixels around a tile: the reach of the bicubic filter, and one for rounding
# Colours are first counted on a grid with this step. As a prime, it meets every phase of a dither.
_SAMPLE_STEP = 7
# A page with no more greys or colours than these gets no new ones, which would compress far worse.
_MAX_FEW_GREYS, _MAX_FEW_COLOURS = 32, 256


def expanded_size(size: Size, angle: float, aspect: float) -> Size:
    """Return the size that holds the whole of the straightened page."""
    width, height = np.abs(_to_page(angle, aspect)) @ size[::-1]
    return math.ceil(height), math.ceil(width)


def overhang(points: Array, size: Size, angle: float, aspect: float) -> Array:
    """Return how far outside a page of this size each (x, y) of it is, once it is straightened."""
    centre = np.divide(size[::-1], 2)
    turned = (points - centre) @ _to_page(-angle, aspect).T
    distances: Array = np.max(np.abs(turned) - centre, axis=1)
    return distances


def straightened(
    page: Array,
    angle: float,
    paper: Array,
    size: Size,
    *,
    aspect: float = 1.0,
    alpha: int | None = None,
    blending: Blending = Blending.FREE,
    threads: int = 1,
    progress: Callable[[float], None] = lambda done: None,
) -> Array:
    """Return a (height, width, channels) page turned about its centre, on paper of this size.

    `aspect` is a pixel's height over its width, and `alpha` a channel that is not premultiplied.
    """
    result = np.empty((*size, page.shape[2]), page.dtype)
    if alpha is None and _is_grey(page):
        page, paper = page[..., :1], paper[:1]
    method = _method_for(page, paper, alpha, blending)
    matrix = _to_page(angle, aspect)
    shift = np.divide(page.shape[1::-1], 2) - matrix @ np.divide(size[::-1], 2)

    def fill_tile(corner: tuple[int, int]) -> None:
        top, left = corner
        tile = result[top : top + _TILE, left : left + _TILE]
        height, width = tile.shape[:2]
        origin = matrix @ (left, top) + shift
        corners = origin + [(0, 0), (width, 0), (0, height), (width, height)] @ matrix.T
        first = np.floor(corners.min(axis=0)).astype(int) - _MARGIN
        last = np.ceil(corners.max(axis=0)).astype(int) + _MARGIN
        window = _on_paper(page, paper, *first.tolist(), *last.tolist())
        if _is_one_colour(window):
            tile[...] = window[0, 0]
            return
        affine = np.column_stack([matrix, origin - first]).ravel().tolist()
        tile[...] = method(window, partial(_warped, (width, height), affine))

    corners = list(product(*(range(0, length, _TILE) for length in size)))
    with ThreadPoolExecutor(threads) as pool:
        for done, _ in enumerate(pool.map(fill_tile, corners), 1):
            progress(done / len(corners))
    return result


def _to_page(angle: float, aspect: float) -> Array:
    """Return the matrix that takes (x, y) in the straightened page to the skewed one."""
    cos, sin = math.cos(math.radians(angle)), math.sin(math.radians(angle))
    return np.array([[cos, sin * aspect], [-sin / aspect, cos]])


def _on_paper(page: Array, paper: Array, left: int, top: int, right: int, bottom: int) -> Array:
    """Return a part of the page, with the paper's colour where it reaches past the edges."""
    inside = page[max(top, 0) : max(bottom, 0), max(left, 0) : max(right, 0)]
    if inside.shape[:2] == (bottom - top, right - left):
        return inside
    window = np.full((bottom - top, right - left, len(paper)), paper)
    window[max(-top, 0) :, max(-left, 0) :][: inside.shape[0], : inside.shape[1]] = inside
    return window


def _warped(size: Size, affine: list[float], pixels: Array, resampling: Image.Resampling) -> Array:
    image = Image.fromarray(np.ascontiguousarray(pixels))
    return np.asarray(image.transform(size, Image.Transform.AFFINE, affine, resampling))


def _is_one_colour(window: Array) -> bool:
    return bool((window[0] == window[0, 0]).all() and (window == window[0]).all())


def _is_grey(page: Array) -> bool:
    """Return whether the page has several channels that are all the same."""
    return page.shape[2] > 1 and all(
        np.array_equal(page[rows, :, 0], page[rows, :, channel])
        for rows in row_blocks(page)
        for channel in range(1, page.shape[2])
    )


def _method_for(page: Array, paper: Array, alpha: int | None, blending: Blending) -> Method:
    """Return the smoothest interpolation that keeps a page of few colours to those colours."""
    channels = page.shape[2]
    if page.dtype == bool and channels == 1:
        return partial(_in_two_colours, paper, ~paper)
    may_add_greys = channels == 1 and blending is Blending.FREE
    colours = _few_colours(page, _MAX_FEW_GREYS if may_add_greys else _MAX_FEW_COLOURS)
    if colours is not None:
        inks = colours[(colours != paper).any(axis=1)]
        if len(inks) == 1:
            return partial(_in_two_colours, paper, inks[0])
        if channels > 1 or page.dtype != np.uint8 or blending is Blending.NONE:
            return _by_nearest
        # A page of few greys is interpolated, and each pixel then takes the nearest of those greys.
        nearest = np.abs(np.arange(256) - colours.astype(int)).argmin(axis=0)
        return lambda window, warp: colours[nearest, 0].take(_in_bytes(window, warp))
    if blending is not Blending.FREE:
        return _by_nearest
    low, high = page.min(), page.max()  # the filter's overshoot is clipped to these
    if page.dtype == np.uint8 and channels in (1, 3) and alpha is None:
        return lambda window, warp: _in_bytes(window, warp).clip(low, high)
    return partial(_in_floats, paper, alpha, float(low), float(high))


def _few_colours(page: Array, limit: int) -> Array | None:
    """Return the page's colours as (colour, channel), or None if there are more than `limit`."""
    if len(_distinct(page[::_SAMPLE_STEP, ::_SAMPLE_STEP])) > limit:
        return None
    colours = page[0, :1]
    for rows in row_blocks(page):
        colours = _distinct(np.concatenate([colours, _distinct(page[rows])]))
        if len(colours) > limit:
            return None
    return colours


def _distinct(pixels: Array) -> Array:
    """Return the different colours of some pixels. `numpy.unique` along an axis is far slower."""

    def without_repeats(colours: Array) -> Array:
        is_new = np.zeros(len(colours), bool)
        is_new[0] = True
        for channel in colours.T:
            is_new[1:] |= channel[1:] != channel[:-1]
        return colours.compress(is_new, axis=0)

    runs = without_repeats(pixels.reshape(-1, pixels.shape[-1]))
    return without_repeats(runs.take(np.lexsort(runs.T), axis=0))


def _in_two_colours(paper: Array, ink: Array, window: Array, warp: Warp) -> Array:
    """Return a tile with ink where ink covers half of a pixel, so strokes keep their weight."""
    channel = int((ink != paper).argmax())
    cover = (window[..., channel] == ink[channel]) * np.uint8(255)
    is_ink = warp(cover, Image.Resampling.BILINEAR) >= 127  # Pillow rounds down
    if paper.dtype == bool:  # Flipping the paper's bits is quicker than looking colours up.
        tile: Array = paper ^ (is_ink[..., np.newaxis] & (ink != paper))
        return tile
    return np.stack([paper, ink]).take(is_ink, axis=0)


def _by_nearest(window: Array, warp: Warp) -> Array:
    """Return a tile of copies of the nearest pixels. Pillow turns only their places."""
    places = np.arange(math.prod(window.shape[:2]), dtype=np.int32).reshape(window.shape[:2])
    return window.reshape(places.size, -1).take(warp(places, Image.Resampling.NEAREST), axis=0)


def _in_bytes(window: Array, warp: Warp) -> Array:
    """Return a bicubic tile of 8-bit grey or RGB, which Pillow interpolates as they are."""
    pixels = window[..., 0] if window.shape[2] == 1 else window
    return np.atleast_3d(warp(pixels, Image.Resampling.BICUBIC))


def _in_floats(
    paper: Array, alpha: int | None, low: float, high: float, window: Array, warp: Warp
) -> Array:
    """Return a bicubic tile of any type and channels.

    Pillow has only float32. It is given differences from the paper, so that the paper stays exact.
    """
    planes = np.moveaxis(window, 2, 0).astype(np.float64, order="C")
    levels = paper.astype(np.float64)[:, np.newaxis, np.newaxis]
    colours = np.arange(len(paper)) != alpha
    planes -= levels
    if alpha is not None:  # the colour of what is transparent must not bleed in
        planes[colours] *= window[..., alpha] / (high or 1)
    tile = np.array([warp(plane.astype(np.float32), Image.Resampling.BICUBIC) for plane in planes])
    if alpha is not None:
        opacity = (tile[alpha] + levels[alpha]) / (high or 1)
        tile[colours] /= np.where(opacity > 0, opacity, np.inf)
    tile = np.clip(tile + levels, low, high)
    pixels: Array = np.moveaxis(tile if window.dtype.kind == "f" else np.rint(tile), 0, 2)
    return pixels
