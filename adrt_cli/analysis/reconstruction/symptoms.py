"""Signs that a sinogram is not what the options say. Each test errs on the side of silence."""

import math

import numpy as np

from adrt_cli.analysis.reconstruction.axis import (
    ENERGY_FLOOR,
    blurred_edges,
    find_axis,
    mirror_agreement,
)
from adrt_cli.analysis.reconstruction.scan import FULL_TURN, HALF_TURN, Angles
from adrt_cli.arrays import Array
from adrt_cli.shapes import is_sinogram_shape
from adrt_cli.transform.recognition import has_marks_of_sums

# Totals are uneven if they spread by this share of their size, and this many times the others.
_UNEVEN, _TIMES_AS_UNEVEN = 0.2, 5
# A sinogram is judged from a thumbnail of at most this shape, which averages its noise away.
_THUMBNAIL_SHAPE = 64, 128
# With fewer angles or distances than this, noise alone can show the symptoms.
_FEWEST_SAMPLES = 16
# Motion below this share of a sinogram's range is only rounding.
_LEAST_MOTION = 1e-4
# A scan of up to this many degrees is recognised as a full turn. Each further degree is another
# chance for a half turn to match by accident.
_LONGEST_TURN = 430
# Sampling alone can leave the first mismatch between opposite projections, and noise the second.
_LEAST_MISMATCH, _MOST_MISMATCH = 0.01, 0.45
# Opposite projections must have at most this share of the mismatch of any that are nearer. About 1
# in 400 random half turns then passes for a full one, and most of those have a gear's symmetry.
_SHARE_OF_NEARER_MISMATCH = 0.5
# An axis is clear if opposite projections agree this well about it, where 1 is a perfect match.
# Of 500 random centred scans, none matched as well about a wrong axis.
_CLEAR_AGREEMENT = 0.85
# Programs differ by up to one sample on where a detector's middle is, so less than two is no news.
_LEAST_DISPLACEMENT = 2.0


def is_adrt_plane(plane: Array) -> bool:
    """Return whether these are sums along digital lines. The shape alone may be a coincidence."""
    is_large_enough = is_sinogram_shape(plane.shape) and plane.shape[1] >= 4
    return is_large_enough and bool(plane.any()) and has_marks_of_sums(plane)


@np.errstate(all="ignore")
def seems_transposed(projections: Array) -> bool:
    """Return whether the columns behave as projections do: each sums the whole sample alike."""
    totals = (projections.sum(axis, np.float64) for axis in (1, 0))
    of_rows, of_columns = (each.std() / np.abs(each).mean() for each in totals)
    if not of_rows > _TIMES_AS_UNEVEN * of_columns:
        return False
    # The totals of counts are mostly the open beam, so they spread little in either direction.
    return bool(of_rows > _UNEVEN) or seems_counts(projections.T)


@np.errstate(all="ignore")
def seems_counts(projections: Array) -> bool:
    """Return whether the sample is a shadow on a bright background, as in a detector's counts."""
    if min(projections.shape) < _FEWEST_SAMPLES:
        return False
    thumbnail = _thumbnail(projections)
    darkest, brightest = np.percentile(thumbnail, [0.5, 99.5])
    if darkest < 0 or darkest == brightest:
        return False
    # Each strip is a sixteenth of the detector, as a mean for each angle.
    strips = np.array([part.mean(axis=1) for part in np.array_split(thumbnail, 16, axis=1)])
    if strips[0].mean() < strips[-1].mean():
        strips = strips[::-1]
    levels = strips.mean(axis=1)
    brighter_end, middle, dimmer_end = levels[0], levels[6:10].mean(), levels[-1]
    tenth = (brightest - darkest) / 10
    # An end is in the open beam if it is near the brightest value, and does not slope.
    is_near_top = levels[[0, -1]] - darkest > 2 * (brightest - levels[[0, -1]])
    is_level = np.abs(levels[[0, -1]] - levels[[1, -2]]) < tenth / 2
    if is_near_top.all() and is_level.any():
        return True
    # The shapes below could also be the line integrals of a wide tube, or of an off-centre scan.
    # So they are taken for counts only if the values are large whole numbers.
    if brightest <= np.iinfo(np.uint8).max or np.any(projections[0] % 1):
        return False
    # With the axis near one end, the sample covers that end, and only there do the values change.
    if is_near_top[0] and is_level[0] and strips[-1].std() > 4 * strips[0].std():
        return bool(dimmer_end > brighter_end / 20)
    # A sample that overfills the detector is still thinner at both ends than in the middle.
    return bool(dimmer_end > middle + tenth)


@np.errstate(all="ignore")
def seems_full_turn(projections: Array) -> bool:
    """Return whether projections are mirror images of those about half the scan later."""
    if min(projections.shape) < _FEWEST_SAMPLES:
        return False
    thumbnail = _thumbnail(projections)
    # What stands still says nothing of the angles: a centred tube, or the detector's own stripes.
    moving = (thumbnail - thumbnail.mean(axis=0)) / np.ptp(thumbnail)
    if not moving.std() > _LEAST_MOTION or _sways_by_half_turn(moving):
        return False
    edges = blurred_edges(moving, sigma=2)
    count, distances = moving.shape

    def least_mismatch(shifts: range) -> float:
        """Compare each projection with the mirror image of a later one, at each of these shifts."""
        return min(_mirror_mismatch(edges[: count - k], edges[k:], distances) for k in shifts)

    half_a_turn = range(int(count * HALF_TURN / _LONGEST_TURN), count // 2 + 1)
    mismatch = max(least_mismatch(half_a_turn), _LEAST_MISMATCH)
    if not mismatch < _MOST_MISMATCH:
        return False
    # A symmetric sample also matches its mirror image after far less than half a turn. Any match
    # that is no better than those says nothing of the angles.
    return mismatch < _SHARE_OF_NEARER_MISMATCH * least_mismatch(range(count // 3))


@np.errstate(all="ignore")
def displaced_axis(projections: Array, angles: Angles) -> float | None:
    """Return the axis of rotation, if it is clearly not in the middle of the detector."""
    if min(projections.shape) < _FEWEST_SAMPLES:
        return None
    axis, distances = find_axis([projections], angles), projections.shape[1]
    if axis is None or axis.agreement < _CLEAR_AGREEMENT:
        return None
    # The axis is uncertain by as much as the sample's rim moves from one projection to the next.
    uncertainty = max(distances / 2 * math.radians(angles.step), _LEAST_DISPLACEMENT)
    return axis.center if abs(axis.center - distances // 2) > uncertainty else None


def _mirror_mismatch(first: Array, opposite: Array, distances: int) -> float:
    """Return 0 if these edges are mirror images about some axis, and up to 1 if unrelated."""
    agreement = mirror_agreement(first, opposite, distances, steps_per_sample=8)
    # An axis near an end leaves so little overlap that any smooth slope would match.
    margin = len(agreement) // 7
    return float(1 - agreement[margin:-margin].max() * (1 + ENERGY_FLOOR))


def _sways_by_half_turn(moving: Array) -> bool:
    """Return whether the centre of mass follows half a sine wave better than a whole one.

    In half a turn, a lump near the axis goes out and comes back, much as it would in a full turn.
    """
    count, distances = moving.shape
    motion = moving @ np.linspace(-1, 1, distances)

    def misfit(span: float) -> float:
        radians = np.radians(np.arange(count) * span / count)
        waves = np.stack([np.ones(count), np.cos(radians), np.sin(radians)], axis=1)
        return float(np.sum((motion - waves @ np.linalg.pinv(waves) @ motion) ** 2))

    # Where neither wave fits, either may win by chance, so the half must win by a margin.
    return misfit(HALF_TURN) < 0.9 * misfit(FULL_TURN)


def _thumbnail(projections: Array) -> Array:
    """Return a smaller float64 copy, in which each value is the mean of a block."""
    # The axis along which the values lie in memory is summed first, which is the quicker way.
    for axis in np.argsort(np.abs(projections.strides)):
        length, most = projections.shape[axis], _THUMBNAIL_SHAPE[axis]
        starts = np.arange(min(length, most)) * length // min(length, most)
        sizes = np.expand_dims(np.diff(starts, append=length), 1 - axis)
        projections = np.add.reduceat(projections, starts, axis, np.float64) / sizes
    return projections
