"""The geometry of a parallel-beam scan, and the weight that each of its samples gets."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from adrt_cli.arrays import Array
from adrt_cli.errors import AdrtError

HALF_TURN, FULL_TURN = 180.0, 360.0
# A scan that misses no more than this many degrees in a row still counts as a full turn.
_WIDEST_GAP_IN_FULL_TURN = 20.0


class Angles:
    """The angles of a scan's projections, in degrees, in any order and at any steps."""

    def __init__(self, degrees: Array) -> None:
        self.degrees = degrees
        order, gaps = _around_circle(degrees, FULL_TURN)
        widest = int(gaps.argmax())
        # The scanned arc starts after the widest gap. `order` lists the projections along it, and
        # `along_arc` gives their angles from its start.
        self.order = np.roll(order, -widest - 1)
        inner_gaps = np.roll(gaps, -widest - 1)[:-1]
        self.along_arc = np.concatenate([[0], np.cumsum(inner_gaps)])
        # Each gap counts by its length, so that repeated angles do not shrink the step.
        length = float(self.along_arc[-1])
        self.step = float(inner_gaps @ inner_gaps) / length if length else HALF_TURN
        self.span = length + self.step
        self.is_full_turn = length > HALF_TURN and FULL_TURN - self.span <= _WIDEST_GAP_IN_FULL_TURN

    @classmethod
    def over(cls, span: float, count: int) -> "Angles":
        """Return even angles from 0 to one step short of `span`."""
        return cls(np.arange(count) * (span / count))

    def shares(self, period: float) -> Array:
        """Return the radians that each projection stands for, on a circle of `period` degrees.

        A projection stands for half of the gap on either side of it.
        """
        order, gaps = _around_circle(self.degrees, period)
        if self.span + self.step < HALF_TURN:
            # The wedge that was never scanned would turn the projections beside it into streaks.
            gaps[gaps.argmax()] = self.step
        widths = np.empty(len(gaps))
        widths[order] = (gaps + np.roll(gaps, 1)) / 2
        # Projections at nearly the same angle share alike, so that their noise averages out.
        group = np.rint(self.degrees % period * (len(gaps) / period)).astype(np.intp) % len(gaps)
        widths = np.bincount(group, widths)[group] / np.bincount(group)[group]
        shares: Array = widths * (np.radians(period) / widths.sum())
        return shares


def _around_circle(degrees: Array, period: float) -> tuple[Array, Array]:
    """Return the order of the angles around a circle, and in that order the gap after each."""
    order = np.argsort(degrees % period, kind="stable")
    places = degrees[order] % period
    return order, np.diff(places, append=places[0] + period)


@dataclass(frozen=True)
class Scan:
    """A detector, its angles and its axis of rotation, oriented as in `skimage.transform.radon`.

    The pixel x to the right of the axis and y below it is seen by the projection at angle theta
    in its sample `center + x cos(theta) - y sin(theta)`.
    """

    distances: int
    angles: Angles
    center: float

    def __post_init__(self) -> None:
        if not 0 <= self.center <= self.distances - 1:
            raise AdrtError(
                f"the center must be within its {self.distances} distances, from 0 to "
                f"{self.distances - 1}, not {self.center:g}"
            )

    @property
    def radius(self) -> float:
        """The radius of the scanned circle. In a full turn, the detector's far end draws it."""
        far = max(self.center, self.distances - 1 - self.center)
        return max(self.distances // 2, far if self.angles.is_full_turn else 0)

    def weights(self, chosen: Array, samples: Array) -> Array:
        """Return the float32 weights (angle, sample) of some projections at some samples.

        Near the axis, opposite projections see the same rays, so the angles share half a turn.
        In a full turn about an axis off the middle, only the detector's longer side sees the
        outer rays, so there the angles share a full turn, and the shorter side gets no weight.
        A smooth ramp joins the two, since a step would draw a ring.
        """
        of_half_turn, of_full_turn = (shares[chosen, np.newaxis] for shares in self._shares)
        before, after = self.center, self.distances - 1 - self.center
        shorter, excess = min(before, after), abs(after - before)
        if not self.angles.is_full_turn or excess <= 1:
            return of_half_turn
        outwards = (samples - self.center) * np.sign(after - before)
        ramp_length = max(min(shorter, excess), 1)
        along_ramp = np.clip((np.abs(outwards) - shorter) / ramp_length + 1, 0, 1)
        one_sided = (np.sin(along_ramp * np.pi / 2) ** 2 * (outwards != 0)).astype(np.float32)
        weights: Array = of_half_turn * (1 - one_sided) + of_full_turn * one_sided * (outwards > 0)
        return weights

    @cached_property
    def _shares(self) -> list[Array]:
        return [self.angles.shares(turn).astype(np.float32) for turn in (HALF_TURN, FULL_TURN)]
