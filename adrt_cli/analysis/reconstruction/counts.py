"""Turning a detector's counts into line integrals, by the law of Beer and Lambert."""

import numpy as np

from adrt_cli.arrays import Array

# A pixel is dead if the open beam raises it by less than this share of its row's median. Such a
# pixel holds only the dark frame's noise, which is as often positive as negative.
_LEAST_RESPONSE = 0.02


def line_integrals(counts: Array, flat: Array, dark: Array) -> tuple[Array, int]:
    """Return -log((counts - dark) / (flat - dark)) in float32, and how many values were filled in.

    `counts` is (angle, distance), and `flat` and `dark` are one row of the detector each. A value
    that has no logarithm, or comes from a dead pixel, is interpolated along its projection.
    """
    with np.errstate(all="ignore"):
        beam = np.nan_to_num(flat - dark, posinf=0)
        beam[beam <= max(_LEAST_RESPONSE * np.median(beam), 0)] = np.nan
        integrals = np.subtract(counts, dark, dtype=np.float32, order="C")
        np.divide(beam, integrals, out=integrals)
        np.log(integrals, out=integrals)
    is_usable = np.isfinite(integrals)
    for row in np.flatnonzero(~is_usable.all(axis=1)):
        usable, unusable = np.flatnonzero(is_usable[row]), np.flatnonzero(~is_usable[row])
        filling = np.interp(unusable, usable, integrals[row, usable]) if len(usable) else 0
        integrals[row, unusable] = filling
    return integrals, is_usable.size - int(np.count_nonzero(is_usable))
