"""Continuing the projections of a sample that is wider than the detector.

A projection that is cut off ends in a step, which the ramp filter turns into a bright rim. So it
is continued as if the sample were a uniform cylinder about the axis. The square of a cylinder's
projection falls linearly with the square of the distance from the axis, at a rate that is fitted
to the samples that were measured.
"""

import math

import numpy as np

from adrt_cli.arrays import Array

# The rate is fitted to the outermost of this many equal parts of the detector. On random
# samples, an eighth left half as much error again at the rim.
_DETECTOR_PARTS = 16


class Tail:
    """The continuation of projections past their last sample, `reach` from the axis.

    It has `length` samples, which is 0 if the projections need none.
    """

    def __init__(self, projections: Array, reach: float) -> None:
        distances = projections.shape[1]
        fitted = min(math.ceil(distances / _DETECTOR_PARTS), int(reach))
        outer = projections[:, distances - 1 - fitted :].astype(np.float64)
        self._levels = ends = outer[:, -1]
        self._falls = np.empty(0)
        # Ends that are smaller than the last step towards them are noise, or the sample's own edge.
        if fitted > 1 and np.linalg.norm(ends) > np.linalg.norm(ends - outer[:, -2]):
            squares = (reach + np.arange(-fitted, distances + 1)) ** 2 - reach**2
            inside, outside = squares[: fitted + 1], squares[fitted + 1 :]
            rates = -np.polyfit(inside, outer.T**2, 1)[0]
            # The median ignores a dense part that passes the end at some angles. Each projection
            # counts by how much of it is cut off.
            rate = np.quantile(rates, 0.5, weights=np.abs(ends), method="inverted_cdf")
            # A profile that hardly falls is still brought to zero within one detector's width.
            highest = np.max(ends**2)
            falls = max(rate, highest / outside[-1]) * outside
            self._falls = falls[falls < highest]
        self.length = len(self._falls)

    def samples(self, chosen: Array) -> Array:
        """Return the tails (angle, length) of some projections, from the detector outwards."""
        levels = self._levels[chosen, np.newaxis]
        tails: Array = np.copysign(np.sqrt(np.maximum(levels**2 - self._falls, 0)), levels)
        return tails
