"""Finding a scan's axis of rotation.

Half a turn later, a projection is its own mirror image about the axis. So the convolution of two
opposite projections peaks at twice the axis's position. Their edges are compared rather than their
values, so that the level of the background does not matter.
"""

import math
from collections.abc import Iterable
from typing import NamedTuple

import numpy as np

from adrt_cli.analysis.reconstruction.filters import fast_length
from adrt_cli.analysis.reconstruction.scan import HALF_TURN, Angles
from adrt_cli.arrays import Array

_MOST_PAIRS_PER_SLICE = 180
# Projections are blurred by at least this many samples, and this share of the detector's width,
# because finer detail is mostly noise and aliasing. More than the last would hide the sample.
_LEAST_BLUR, _LEAST_BLUR_SHARE, _MOST_BLUR_SHARE = 2.0, 1 / 100, 1 / 16
# For the blur, a projection is continued past each end with the median of this many samples,
# which one bad pixel at the edge of the detector cannot move.
_SAMPLES_AT_END = 3
# The axis is found to one part in this many of a sample.
_STEPS_PER_SAMPLE = 20
# This share of all the energy is added to that in the overlap of two projections, so that a
# narrow overlap which matches by chance does not win.
ENERGY_FLOOR = 0.02


class Axis(NamedTuple):
    center: float
    agreement: float  # near 1 if opposite projections are mirror images, and 0 if unrelated


def find_axis(slices: Iterable[Array], angles: Angles) -> Axis | None:
    """Return the one axis of some slices that span half a turn or more, or None if all are flat."""
    pairs, blurs = zip(*(_opposite_pairs(each, angles) for each in slices), strict=True)
    all_pairs = np.concatenate(pairs, axis=1)
    rough = _best_axis(all_pairs, blurs[0])
    if rough is None:
        return None
    # Edges whose mirror image is off the detector pull on the axis, so it is found again without.
    distances = all_pairs.shape[-1]
    twice = round(2 * rough.center)
    start, stop = max(twice - distances + 1, 0), min(twice + 1, distances)
    fine = _best_axis(all_pairs[..., start:stop], blurs[0])
    if fine is None or abs(start + fine.center - rough.center) > blurs[0]:
        return rough
    return Axis(round(start + fine.center, 2), rough.agreement)


def _best_axis(pairs: Array, blur: float) -> Axis | None:
    """Return the axis about which pairs (2, pair, distance) agree best, or None if all are flat."""
    edges, distances = blurred_edges(pairs, blur), pairs.shape[-1]
    if not edges.any():
        return None
    first, opposite = edges / np.abs(edges).max()
    agreement = mirror_agreement(first, opposite, distances, _STEPS_PER_SAMPLE)
    best = int(agreement.argmax())
    return Axis(best / _STEPS_PER_SAMPLE, float(agreement[best]))


def mirror_agreement(first: Array, opposite: Array, distances: int, steps_per_sample: int) -> Array:
    """Return, for each axis on the detector, how edges correlate with mirrored opposite ones."""
    count = first.shape[1]
    # A lag of the convolution is twice the axis's position.
    length, steps_per_lag = fast_length(2 * count), steps_per_sample // 2
    lags = np.arange((2 * count - 2) * steps_per_lag + 1) / steps_per_lag
    spectrum = (np.fft.rfft(first, length) * np.fft.rfft(opposite, length)).sum(axis=0)
    # Mirroring changes the sign of a derivative.
    products = -steps_per_lag * np.fft.irfft(spectrum, length * steps_per_lag)[: len(lags)]
    energy = (first**2 + opposite**2).sum(axis=0) / 2
    in_overlap = np.interp(lags, np.arange(2 * count - 1), np.convolve(energy, np.ones(count)))
    agreement: Array = products / (in_overlap + ENERGY_FLOOR * energy.sum())
    # The edges reach equally far past both ends of the detector.
    on_detector = (distances - 1) * steps_per_sample + 1
    return agreement[(len(agreement) - on_detector) // 2 :][:on_detector]


def blurred_edges(rows: Array, sigma: float) -> Array:
    """Return the derivative of a Gaussian blur along the last axis, with its tails at both ends."""
    tail = math.ceil(4 * sigma)
    margins = [(0, 0)] * (rows.ndim - 1) + [(tail, tail)]
    edges = np.diff(np.pad(rows, margins, "median", stat_length=_SAMPLES_AT_END))
    length = fast_length(edges.shape[-1])
    gaussian = np.exp(-2 * (np.pi * sigma * np.fft.rfftfreq(length)) ** 2)
    return np.fft.irfft(np.fft.rfft(edges, length) * gaussian)[..., : edges.shape[-1]]


def _opposite_pairs(projections: Array, angles: Angles) -> tuple[Array, float]:
    """Return projections half a turn apart, as (2, pair, distance), and the blur they need."""
    distances = projections.shape[1]
    blur = max(_LEAST_BLUR, distances * _LEAST_BLUR_SHARE)
    order, along_arc = angles.order, angles.along_arc
    if with_opposite := np.count_nonzero(along_arc + HALF_TURN <= along_arc[-1]):
        rows = np.arange(0, with_opposite, math.ceil(with_opposite / _MOST_PAIRS_PER_SLICE))
        places = np.interp(along_arc[rows] + HALF_TURN, along_arc, np.arange(len(order)))
        pairs = [projections[order[rows]], _interpolated(projections, order, places)]
    else:
        # No two are quite opposite, so both ends of the scan are continued to the middle of the
        # gap between them. That works for detail coarser than the rim's motion in one step.
        motion = distances / 2 * math.radians(angles.step)
        blur = max(blur, min(2 * motion, distances * _MOST_BLUR_SHARE))
        count = max(round(blur / motion), 2)
        half_gap = (HALF_TURN - along_arc[-1]) / 2
        pairs = [
            _extrapolated(projections[order[:count]], along_arc[:count] + half_gap),
            _extrapolated(projections[order[-count:]], HALF_TURN - half_gap - along_arc[-count:]),
        ]
    return np.array(pairs, np.float64), blur


def _interpolated(projections: Array, order: Array, places: Array) -> Array:
    """Return the projections at fractional places in `order`."""
    below = places.astype(np.intp)
    above = np.minimum(below + 1, len(order) - 1)
    fraction = (places - below)[:, np.newaxis]
    mixed: Array = projections[order[below]] * (1 - fraction) + projections[order[above]] * fraction
    return mixed


def _extrapolated(projections: Array, degrees_away: Array) -> Array:
    """Return the projection (1, distance) at 0 degrees away, by a straight line for each sample."""
    design = np.vander(degrees_away, min(len(projections), 2))
    projection: Array = np.linalg.pinv(design)[-1:] @ projections
    return projection
