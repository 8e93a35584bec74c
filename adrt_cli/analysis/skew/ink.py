"""A page's ink: its thin marks, without the paper, the lighting, borders or solid areas."""

import math

import numpy as np

from adrt_cli.analysis.colour import luma
from adrt_cli.arrays import Array, Size, row_blocks
from adrt_cli.errors import AdrtError
from adrt_cli.pixel_types import value_range

_MOST_PIXELS = 3_500_000  # a letter page at about 190 dpi; more adds time and no accuracy
_WINDOWS_ACROSS = 100  # a mark is ink if it is thinner than the page over this
_LEAST_WINDOW = 9  # pixels
_SAMPLES_PER_WINDOW = 3  # each way, to tell dark ink from light
_RULE_LEAK = 0.25  # of the gradient across a slanted rule, at most this shows along it
_STROKE_GAIN = 3  # a letter's ink is at most this many times its strokes


def reduction(size: Size, most_pixels: int = _MOST_PIXELS) -> int:
    """The least whole factor that shrinks an image to this many pixels."""
    return min(math.ceil(math.sqrt(math.prod(size) / most_pixels)), *size)


def reduced(image: Array, factor: int) -> Array:
    """The mean of each square of `factor` pixels, in float32. Partial squares are left out."""
    height, width = (length - length % factor for length in image.shape[:2])
    rows = image[0:height:factor, :width].astype(np.float32)
    for first in range(1, factor):
        rows += image[first:height:factor, :width]
    # Channels go first, where they do not make NumPy's innermost loop a short one.
    planes = np.moveaxis(np.atleast_3d(rows), 2, 0)
    sums = planes[..., ::factor].copy()
    for first in range(1, factor):
        sums += planes[..., first::factor]
    sums /= factor**2
    return np.moveaxis(sums, 0, 2) if image.ndim == 3 else sums[0]


def ink_of(grey: Array) -> Array:
    """How much darker, or lighter, each pixel is than the paper around it. Both are uint8."""
    window = _window(grey)
    if _has_light_ink(grey, window):
        grey = ~grey
    ink: Array = _closed(grey, window) - grey
    return ink


def strokes_of(ink: Array, angle: float) -> Array:
    """How much the ink changes along lines at this angle, in uint8. An unbroken rule does not."""
    # Sobel's gradient is 4 times a step's height, and up to the root of 2 more on a diagonal.
    cos, sin = (part(math.radians(angle)) / (4 * math.sqrt(2)) for part in (math.cos, math.sin))
    strokes = np.empty((len(ink) - 2, ink.shape[1] - 2), np.uint8)
    for rows in row_blocks(strokes):
        block = ink[rows.start : rows.stop + 2].astype(np.int16)
        right, down = _sobel(block.T).T.astype(np.float32), _sobel(block).astype(np.float32)
        along, across = np.abs(right * cos - down * sin), np.abs(right * sin + down * cos)
        strokes[rows] = np.maximum(along - _RULE_LEAK * across, 0)
    return strokes


def letters_of(ink: Array, strokes: Array) -> Array:
    """The ink that has strokes near it: the text, without rules that may lie at another angle."""
    window = _window(ink)
    near = _of_squares(np.maximum, np.pad(strokes, window // 2 + 1), window)
    letters: Array = np.minimum(ink, np.minimum(near, 255 // _STROKE_GAIN) * _STROKE_GAIN)
    return letters


def paper_of(page: Array, ink: Array, marks: Array) -> Array:
    """The page's colour between its marks, which neither borders nor pictures can outvote."""
    step = _window(ink) // _SAMPLES_PER_WINDOW
    ink, marks = ink[::step, ::step], marks[::step, ::step]
    reach = _SAMPLES_PER_WINDOW
    near = _of_squares(np.maximum, np.pad(marks, reach), 2 * reach + 1)
    is_paper = (near > marks.max() // 2) & (ink < marks.max() // 4)
    rows, columns = np.nonzero(is_paper if is_paper.any() else ink == ink.min())
    step *= reduction(page.shape[:2])
    colours = np.sort(page[rows * step, columns * step], axis=0, kind="stable")
    median: Array = colours[len(colours) // 2].copy()
    return median


def _window(image: Array) -> int:
    return max(round(math.sqrt(image.size) / _WINDOWS_ACROSS) | 1, _LEAST_WINDOW)


def _sobel(image: Array) -> Array:
    """The gradient downwards, without the rim."""
    jumps = image[2:] - image[:-2]
    gradient: Array = jumps[:, :-2] + 2 * jumps[:, 1:-1] + jumps[:, 2:]
    return gradient


def grey_of(page: Array, colour: str, bits: int | None, alpha: int | None) -> Array:
    """A (height, width, channels) page's brightness, reduced, and stretched over all of uint8."""
    factor = reduction(page.shape[:2])
    full = 1 if page.dtype.kind == "f" else value_range(page.dtype, bits)[1]
    grey = np.empty((page.shape[0] // factor, page.shape[1] // factor), np.float32)
    opacity = np.empty_like(grey)
    with np.errstate(over="ignore", invalid="ignore"):
        for rows in row_blocks(grey):
            block = reduced(page[rows.start * factor : rows.stop * factor], factor)
            grey[rows] = luma(block / full, colour)
            if alpha is not None:
                opacity[rows] = block[..., alpha] / full
        grey -= grey.min()
        if alpha is not None:
            # What is transparent counts as darker than all else, so that any ink stands out.
            grey += grey.max() or 1
            grey *= np.clip(opacity, 0, 1)
    if not math.isfinite(span := grey.max()):
        raise AdrtError(
            "some of its pixels are NaN, infinite or beyond float32; replace them first"
        )
    grey /= span or 1
    grey *= 255
    return grey.astype(np.uint8)


def _has_light_ink(grey: Array, window: int) -> bool:
    """Paper is the majority around a mark, so the far outliers from the local mean are ink."""
    step, reach = window // _SAMPLES_PER_WINDOW, _SAMPLES_PER_WINDOW
    samples = grey[::step, ::step].astype(np.float32)
    mean = np.pad(samples, reach, "edge")
    for _ in range(2):
        shifts = np.lib.stride_tricks.sliding_window_view(mean, len(mean) - 2 * reach, axis=0)
        mean = shifts.mean(axis=0)  # which also swaps the axes
    away = samples - mean
    return bool(np.sum(away * away * away) > 0)


def _closed(grey: Array, window: int) -> Array:
    """The morphological closing by a square: the page without its thin dark marks.

    The edge is carried on outwards, so that a dark border is not thin however narrow it is.
    """
    padded = np.pad(grey, window - 1, "edge")
    return _of_squares(np.minimum, _of_squares(np.maximum, padded, window), window)


def _of_squares(extreme: np.ufunc, image: Array, side: int) -> Array:
    """The minimum or maximum of every square that fits, in a number of steps that is its log."""
    for _ in range(2):
        covered = 1
        while covered < side:
            step = min(covered, side - covered)
            image = extreme(image[step:], image[:-step])
            covered += step
        image = image.T
    return image
