"""A page's ink: its thin marks, without the paper, the lighting, borders or solid areas."""

import math

import numpy as np

from adrt_cli.arrays import Array, row_blocks

# A mark is ink if it is thinner than a window, which is a hundredth of the page's side. That takes
# in the strokes of headings, and leaves out the dark parts of pictures.
_WINDOWS_ACROSS = 100
_MIN_WINDOW = 9  # pixels
# Statistics of the page are taken from a grid with this many samples along each window.
SAMPLES_PER_WINDOW = 3
# Because of the pixel grid, up to this share of the gradient across a slanted rule shows along it.
_RULE_LEAK = 0.25
# A letter's ink is at most this many times as strong as its strokes, as `strokes_of` gives them.
_INK_PER_STROKE = 3


def ink_of(grey: Array) -> Array:
    """Return how much darker, or lighter, each pixel is than the paper around it, in uint8."""
    return dark_ink_of(~grey if _has_light_ink(grey) else grey)


def dark_ink_of(grey: Array) -> Array:
    """Return how much darker each pixel is than the paper around it, in uint8.

    The paper is the morphological closing by a square: the page without its thin dark marks.
    """
    window = window_of(grey)
    # The edge is carried on outwards, so that a dark border is not thin however narrow it is.
    padded = np.pad(grey, window - 1, "edge")
    paper = over_squares(np.minimum, over_squares(np.maximum, padded, window), window)
    ink: Array = paper - grey
    return ink


def strokes_of(ink: Array, angle: float) -> Array:
    """Return how much the ink changes along lines at this angle, in uint8.

    The strokes of letters cross such a line, so they count. An unbroken rule does not.
    """
    # Sobel's gradient is 4 times a step's height, and up to the root of 2 more on a diagonal.
    cos, sin = (part(math.radians(angle)) / (4 * math.sqrt(2)) for part in (math.cos, math.sin))
    strokes = np.empty((len(ink) - 2, ink.shape[1] - 2), np.uint8)
    for rows in row_blocks(strokes):
        block = ink[rows.start : rows.stop + 2].astype(np.int16)
        right, down = sobel(block.T).T.astype(np.float32), sobel(block).astype(np.float32)
        along, across = np.abs(right * cos - down * sin), np.abs(right * sin + down * cos)
        strokes[rows] = np.maximum(along - _RULE_LEAK * across, 0)
    return strokes


def letters_of(ink: Array, strokes: Array) -> Array:
    """Return the ink that has strokes near it: the text, without rules at some other angle."""
    window = window_of(ink)
    nearby = over_squares(np.maximum, np.pad(strokes, window // 2 + 1), window)
    letters: Array = np.minimum(ink, np.minimum(nearby, 255 // _INK_PER_STROKE) * _INK_PER_STROKE)
    return letters


def window_of(image: Array) -> int:
    """Return the odd width, in pixels, below which a mark on this image is ink."""
    return max(round(math.sqrt(image.size) / _WINDOWS_ACROSS) | 1, _MIN_WINDOW)


def sobel(image: Array) -> Array:
    """Return the gradient downwards, for all but the outermost pixels."""
    jumps = image[2:] - image[:-2]
    gradient: Array = jumps[:, :-2] + 2 * jumps[:, 1:-1] + jumps[:, 2:]
    return gradient


def over_squares(extreme: np.ufunc, image: Array, side: int) -> Array:
    """Return the minimum or the maximum of every square that fits in the image."""
    for _ in range(2):
        covered = 1
        while covered < side:  # each step doubles the run of pixels that is covered
            step = min(covered, side - covered)
            image = extreme(image[step:], image[:-step])
            covered += step
        image = image.swapaxes(0, 1)
    return image


def local_mean(samples: Array) -> Array:
    """Return the mean of the samples within a window of each one."""
    mean = np.pad(samples.astype(np.float32), SAMPLES_PER_WINDOW, "edge")
    for length in samples.shape:
        shifts = np.lib.stride_tricks.sliding_window_view(mean, length, axis=0)
        mean = shifts.mean(axis=0)  # this also swaps the axes
    return mean


def _has_light_ink(grey: Array) -> bool:
    """Return whether the ink is lighter than the paper.

    Most pixels around a mark are paper, so those that are furthest from the local mean are ink.
    """
    step = window_of(grey) // SAMPLES_PER_WINDOW
    samples = grey[::step, ::step]
    deviations = samples - local_mean(samples)
    return bool(np.sum(deviations * deviations * deviations) > 0)
