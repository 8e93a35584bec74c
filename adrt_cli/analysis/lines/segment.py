"""A part of a straight line, as the steps of the search hand it on."""

import math
from typing import NamedTuple


class Segment(NamedTuple):
    """The points (column, row + tilt * column) for columns from `start` to `stop`.

    They are in the pixels of the full-size image, which is transposed if the segment is `steep`.
    So the tilt is never much more than 1 either way.
    """

    steep: bool
    row: float
    tilt: float
    start: float
    stop: float

    @property
    def span(self) -> float:
        """Its length in columns."""
        return self.stop - self.start

    @property
    def length(self) -> float:
        """Its length in pixels."""
        return self.span * self.slant

    @property
    def middle(self) -> float:
        return (self.start + self.stop) / 2

    @property
    def slant(self) -> float:
        """Its length per column, which is also the rows per pixel of distance from it."""
        return math.hypot(1, self.tilt)

    def row_at(self, column: float) -> float:
        return self.row + self.tilt * column

    def point(self, column: float) -> tuple[float, float]:
        """Return the (x, y) in the image of its point in this column."""
        row = self.row_at(column)
        return (row, column) if self.steep else (column, row)

    def ends(self) -> tuple[float, float, float, float]:
        return *self.point(self.start), *self.point(self.stop)

    def cosine_with(self, other: "Segment") -> float:
        """Return the cosine of the acute angle between two segments."""
        alike = self.steep == other.steep
        product = 1 + self.tilt * other.tilt if alike else self.tilt + other.tilt
        return abs(product) / (self.slant * other.slant)

    def distance_to(self, other: "Segment") -> float:
        """Return the distance from this whole line to the further end of another, as `steep`."""
        ends = other.start, other.stop
        return max(abs(other.row_at(end) - self.row_at(end)) for end in ends) / self.slant

    def transposed(self) -> "Segment":
        """Return the same points with `steep` reversed. The tilt must not be zero."""
        start, stop = sorted((self.row_at(self.start), self.row_at(self.stop)))
        return Segment(not self.steep, -self.row / self.tilt, 1 / self.tilt, start, stop)

    def between(self, start: float, stop: float) -> "Segment":
        """Return the part of the same whole line between two columns."""
        return Segment(self.steep, self.row, self.tilt, start, stop)

    def extended(self, columns: float) -> "Segment":
        return self.between(self.start - columns, self.stop + columns)

    def overlap(self, other: "Segment") -> "Segment":
        """Return the part that is in the other's columns. Its span is negative if there is none."""
        return self.between(max(self.start, other.start), min(self.stop, other.stop))

    def inside(self, rows: int, columns: int) -> "Segment":
        """Return the part within the outermost pixel centres, with a negative span if none is."""
        start, stop = max(self.start, 0.0), min(self.stop, columns - 1.0)
        if self.tilt:
            enter, leave = sorted((-self.row / self.tilt, (rows - 1 - self.row) / self.tilt))
            start, stop = max(start, enter), min(stop, leave)
        elif not 0 <= self.row <= rows - 1:
            stop = start - 1
        return self.between(start, stop)

    def reduced(self, scale: float) -> "Segment":
        """Return the same segment in the pixels of an image `scale` times smaller."""
        shift = (scale - 1) / 2  # The first reduced pixel has its centre here.
        row = (self.row + self.tilt * shift - shift) / scale
        start, stop = (self.start - shift) / scale, (self.stop - shift) / scale
        return Segment(self.steep, row, self.tilt, start, stop)

    def enlarged(self, scale: float) -> "Segment":
        """Undo `reduced`."""
        return self.reduced(1 / scale)
