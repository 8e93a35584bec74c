"""Filtered backprojection of conventional sinograms, through the adjoint of the transform.

The steps, in order:

1. `counts` turns a detector's counts into line integrals.
2. `symptoms` looks for signs that the scan is not what the options say.
3. `axis` finds the axis of rotation.
4. `scan` weights each sample, so that every ray counts once.
5. `tails` continues the projections of a sample that is wider than the detector.
6. `filters` applies the ramp filter.
7. `spreading` lays the projections on digital lines, and `backprojection` sums those.

Projections are arrays (angle, distance) throughout.
"""
