"""The geometry of a parallel-beam scan, and what its sinogram must be like."""

from dataclasses import dataclass

import numpy as np

from adrt_cli.arrays import Array
from adrt_cli.errors import AdrtError
from adrt_cli.shapes import is_sinogram_shape

HALF_TURN, FULL_TURN = 180.0, 360.0
_LONGEST_BLEND = 32  # samples; the ramp filter makes no ring of a change that is this gentle
# Totals are uneven if they spread by this share of their size, and this many times the others.
_UNEVEN, _TIMES_AS_UNEVEN = 0.2, 5
_SUM_TOLERANCE = 1e-5  # above the rounding of float32 sums, below the error of interpolated ones


@dataclass(frozen=True)
class Scan:
    """Projections at even angles, as in `skimage.transform.radon`.

    The pixel x to the right of the axis and y below it is seen by the projection at angle theta
    in its sample `center + x cos(theta) - y sin(theta)`.
    """

    distances: int
    angles: int
    span: float  # degrees, from the first angle to one step past the last
    center: float

    def __post_init__(self) -> None:
        if not 0 <= self.center <= self.distances - 1:
            raise AdrtError(
                f"the center must be within its {self.distances} distances, from 0 to "
                f"{self.distances - 1}, not {self.center:g}"
            )

    @property
    def theta(self) -> Array:
        """Each projection's angle, in degrees."""
        return np.arange(self.angles) * (self.span / self.angles)

    def angle_weights(self) -> Array:
        """Each projection's share of pi radians. A direction that is seen twice counts once."""
        half_step = self.span / self.angles / 2
        first_seen = (self.theta + half_step) % HALF_TURN
        times_seen = np.maximum(np.ceil((self.span - first_seen) / HALF_TURN), 1)
        weights: Array = np.pi / times_seen / np.sum(1 / times_seen)
        return weights

    def distance_weights(self) -> Array:
        """In full turns about an axis off the middle, the far samples see their lines just once.

        They count double. The weights of two samples that see the same line add up to 2.
        """
        before, after = self.center, self.distances - 1 - self.center
        near, excess = min(before, after), abs(after - before)
        if self.span % FULL_TURN or excess <= 1:
            return np.ones(self.distances)
        outwards = (np.arange(self.distances) - self.center) * np.sign(after - before)
        blend = max(min(near, excess, _LONGEST_BLEND), 1)
        into_blend = np.clip((np.abs(outwards) - near) / blend + 1, 0, 1)
        weights: Array = 1 + np.sign(outwards) * np.sin(into_blend * np.pi / 2) ** 2
        return weights


def as_projections(plane: Array, transposed: bool) -> Array:
    """A slice's sinogram as (angle, distance), once it is known to be fit to reconstruct."""
    if plane.dtype.kind == "f" and not (finite := np.isfinite(plane)).all():
        row, column = np.unravel_index(finite.argmin(), plane.shape)
        count = finite.size - np.count_nonzero(finite)
        values = "1 value is" if count == 1 else f"{count} values are"
        raise AdrtError(
            f"{values} not finite (NaN or infinite), first in row {row}, column {column}; "
            "replace each, with its neighbours' mean for instance"
        )
    return plane if transposed else plane.T


def seems_transposed(projections: Array) -> bool:
    """Whether its columns behave as projections do: each sums the whole object, so all alike."""
    with np.errstate(all="ignore"):
        totals = (projections.sum(axis, np.float64) for axis in (1, 0))
        of_rows, of_columns = (each.std() / np.abs(each).mean() for each in totals)
    return bool(of_rows > max(_UNEVEN, _TIMES_AS_UNEVEN * of_columns))


def is_adrt_plane(plane: Array) -> bool:
    """Whether these are sums along digital lines. The shape alone may be a coincidence."""
    if not is_sinogram_shape(plane.shape) or plane.shape[1] < 4 or not plane.any():
        return False
    # From offset N + s on, lines of slope s miss the image; and each slope sums every pixel once.
    if np.tril(plane[plane.shape[1] :]).any():
        return False
    with np.errstate(invalid="ignore", over="ignore"):
        totals = plane.sum(axis=0, dtype=np.float64)
        scale = np.abs(plane[:, 0], dtype=np.float64).sum()
        return bool(np.ptp(totals) <= _SUM_TOLERANCE * scale)
