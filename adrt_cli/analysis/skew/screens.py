"""Telling a screen, such as a halftone's dots or woven cloth, from print.

Forms and fixed-pitch print are grids too. A screen is a grid that is too fine to be print, or whose
profiles in both directions are the same plain wave. Grain changes neither of those signs.
"""

import math

import numpy as np

from adrt_cli.analysis.skew.sweep import ANGLES, Sweep, mirrored
from adrt_cli.arrays import Array

# In a grid, the direction at right angles has at least this share of a direction's score.
_MIN_CROSSING_SHARE = 0.25
_MIN_PRINT_PITCH = 5  # pixels; no lines of print are closer than this
# A profile is a plain wave if this share of its power is within a tenth of one frequency. Graph
# paper, whose thin lines have strong harmonics, stays under a half.
_MIN_WAVE_SHARE, _WAVE_BAND = 0.6, 0.1
# Dots score alike both ways, to within 8%. Letters on a square grid differ by 20% or more.
_SCREEN_SYMMETRY = 0.15


def is_screen(sweep: Sweep, transposed: Sweep, slope: int) -> bool:
    """Return whether this slope of `sweep` is a screen's, given the transposed image's sweep."""
    crossing = transposed.best_near(mirrored(slope))
    score, crossing_score = sweep.scores[slope], transposed.scores[crossing]
    if crossing_score < _MIN_CROSSING_SHARE * score:
        return False
    if _is_too_fine(sweep.jumps(slope), ANGLES[slope]):
        return True
    frequency, share = _strongest_wave(sweep.jumps(slope))
    crossing_frequency, crossing_share = _strongest_wave(transposed.jumps(crossing))
    return (
        math.isclose(score, crossing_score, rel_tol=_SCREEN_SYMMETRY)
        and math.isclose(frequency, crossing_frequency, rel_tol=_WAVE_BAND)
        and min(share, crossing_share) > _MIN_WAVE_SHARE
    )


def _is_too_fine(jumps: Array, angle: float) -> bool:
    """Return whether a profile swings faster than a wave of the finest pitch of print."""
    pitch = _MIN_PRINT_PITCH / math.cos(math.radians(angle))  # in offsets
    gain = 2 * math.sin(math.pi / pitch)  # what taking differences multiplies such a wave by
    return bool(np.sum(np.diff(jumps, axis=0) ** 2) > gain**2 * np.sum(jumps**2))


def _strongest_wave(jumps: Array) -> tuple[float, float]:
    """Return a profile's strongest frequency, in cycles per offset, and its share of the power."""
    power = np.sum(np.abs(np.fft.rfft(jumps, axis=0)) ** 2, axis=1)
    frequencies = np.fft.rfftfreq(len(jumps))
    strongest = float(frequencies[power.argmax()])
    is_near = np.abs(frequencies - strongest) <= _WAVE_BAND * strongest
    return strongest, float(power[is_near].sum() / power.sum())
