"""Finding a scan's axis of rotation.

Half a turn later, a projection is its own mirror image about the axis. So the convolution of two
opposite projections peaks at twice the axis's position.
"""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from adrt_cli.analysis.reconstruction.filters import fast_length
from adrt_cli.analysis.reconstruction.scan import HALF_TURN
from adrt_cli.arrays import Array
from adrt_cli.errors import AdrtError

_SLICES_TRIED = 5  # spread through a stack, since those at its ends may be empty
_MOST_PAIRS = 180  # of opposite projections, from one slice
_LEAST_BLUR = 2.0  # samples; finer detail is mostly noise and aliasing
_BLUR_PER_DISTANCE = 1 / 100
_MOST_BLUR_PER_DISTANCE = 1 / 16
_SAMPLES_AT_END = 8  # whose mean is taken to go on past the detector
_STEPS_PER_SAMPLE = 20  # to which the axis is found
# Counted with the energy in the overlap, so that a sliver which matches by chance does not win.
_ENERGY_FLOOR = 0.02


class Axis(NamedTuple):
    center: float
    agreement: float  # of opposite projections: near 1 if they are mirror images, 0 if unrelated


def find_axis(read: Callable[[int], Array], slices: int, span: float) -> Axis:
    """The one axis of a stack. `read` gives a slice's projections (angle, distance)."""
    if span < HALF_TURN:
        raise AdrtError("finding the axis takes a span of 180 degrees or more; give the center")
    tried = min(slices, _SLICES_TRIED)
    chosen = [(2 * part + 1) * slices // (2 * tried) for part in range(tried)]
    edges = np.concatenate([_opposite_edges(read(index), span) for index in chosen], axis=1)
    if not edges.any():
        raise AdrtError("it shows nothing to find the axis by; give the center")
    agreement = _mirror_agreement(*edges / np.abs(edges).max())
    # The edges reach equally far past both ends of the detector.
    on_detector = (read(chosen[-1]).shape[1] - 1) * _STEPS_PER_SAMPLE + 1
    agreement = agreement[(len(agreement) - on_detector) // 2 :][:on_detector]
    best = int(agreement.argmax())
    return Axis(best / _STEPS_PER_SAMPLE, float(agreement[best]))


def _opposite_edges(projections: Array, span: float) -> Array:
    """Smoothed derivatives, which ignore the background's level: (2, pair, edge)."""
    angles, distances = projections.shape
    half_turn = angles * HALF_TURN / span  # in rows
    blur = max(_LEAST_BLUR, distances * _BLUR_PER_DISTANCE)
    if half_turn <= angles - 1:
        overlap = math.floor(angles - half_turn)
        rows = np.arange(0, overlap, math.ceil(overlap / _MOST_PAIRS))
        pairs = [projections[rows], _interpolated(projections, rows + half_turn)]
    else:
        # None are quite opposite. Both ends are carried on to the middle of the gap between them,
        # which works for detail that is coarser than the rim's motion from row to row.
        motion = distances / 2 * np.pi / half_turn
        blur = max(blur, min(2 * motion, distances * _MOST_BLUR_PER_DISTANCE))
        count = min(max(round(blur / motion), 2), angles)
        gap = half_turn - (angles - 1)
        pairs = [_extrapolated(end[:count], gap / 2) for end in (projections, projections[::-1])]
    return _blurred_edges(np.array(pairs, np.float64), blur)


def _blurred_edges(rows: Array, sigma: float) -> Array:
    """The derivative of a Gaussian blur along the last axis, with its tails at both ends."""
    tail = math.ceil(4 * sigma)
    margins = [(0, 0), (0, 0), (tail, tail)]
    edges = np.diff(np.pad(rows, margins, "mean", stat_length=_SAMPLES_AT_END))
    length = fast_length(edges.shape[-1])
    gaussian = np.exp(-2 * (np.pi * sigma * np.fft.rfftfreq(length)) ** 2)
    return np.fft.irfft(np.fft.rfft(edges, length) * gaussian)[..., : edges.shape[-1]]


def _interpolated(rows: Array, places: Array) -> Array:
    below = places.astype(np.intp)
    above = np.minimum(below + 1, len(rows) - 1)
    fraction = (places - below)[:, np.newaxis]
    mixed: Array = rows[below] * (1 - fraction) + rows[above] * fraction
    return mixed


def _extrapolated(rows: Array, beyond: float) -> Array:
    """The row this far before the first, by a straight line through each column: (1, distance)."""
    design = np.vander(np.arange(len(rows)) + beyond, min(len(rows), 2))
    row: Array = np.linalg.pinv(design)[-1:] @ rows
    return row


def _mirror_agreement(first: Array, opposite: Array) -> Array:
    """For each axis, how the edges correlate with the mirrored opposite ones that they overlap."""
    count = first.shape[1]
    length, per_lag = fast_length(2 * count), _STEPS_PER_SAMPLE // 2
    lags = np.arange((2 * count - 2) * per_lag + 1) / per_lag  # twice the axis
    spectrum = (np.fft.rfft(first, length) * np.fft.rfft(opposite, length)).sum(axis=0)
    # Mirroring turns a derivative's sign.
    products = -per_lag * np.fft.irfft(spectrum, length * per_lag)[: len(lags)]
    energy = (first**2 + opposite**2).sum(axis=0) / 2
    in_overlap = np.interp(lags, np.arange(2 * count - 1), np.convolve(energy, np.ones(count)))
    agreement: Array = products / (in_overlap + _ENERGY_FLOOR * energy.sum())
    return agreement
