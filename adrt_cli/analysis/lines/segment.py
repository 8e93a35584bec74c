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
        return self.stop - self.start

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
        """(x, y) in the image."""
        row = self.row_at(column)
        return (row, column) if self.steep else (column, row)

    def ends(self) -> tuple[float, float, float, float]:
        return *self.point(self.start), *self.point(self.stop)

    def cosine_with(self, other: "Segment") -> float:
        """That of the acute angle between them."""
        alike = self.steep == other.steep
        product = 1 + self.tilt * other.tilt if alike else self.tilt + other.tilt
        return abs(product) / (self.slant * other.slant)

    def distance_to(self, other: "Segment") -> float:
        """From this whole line to the further end of another segment that is as `steep`."""
        ends = other.start, other.stop
        return max(abs(other.row_at(end) - self.row_at(end)) for end in ends) / self.slant

    def transposed(self) -> "Segment":
        """The same points with `steep` reversed. The tilt must not be zero."""
        start, stop = sorted((self.row_at(self.start), self.row_at(self.stop)))
        return Segment(not self.steep, -self.row / self.tilt, 1 / self.tilt, start, stop)

    def extended(self, columns: float) -> "Segment":
        return Segment(self.steep, self.row, self.tilt, self.start - columns, self.stop + columns)

    def inside(self, rows: int, columns: int) -> "Segment":
        """The part within the outermost pixel centres. Its span is negative if there is none."""
        start, stop = max(self.start, 0.0), min(self.stop, columns - 1.0)
        if self.tilt:
            enter, leave = sorted((-self.row / self.tilt, (rows - 1 - self.row) / self.tilt))
            start, stop = max(start, enter), min(stop, leave)
        elif not 0 <= self.row <= rows - 1:
            stop = start - 1
        return Segment(self.steep, self.row, self.tilt, start, stop)

    def reduced(self, scale: float) -> "Segment":
        """The same in the pixels of an image `scale` times smaller."""
        shift = (scale - 1) / 2  # where the first reduced pixel has its centre
        row = (self.row + self.tilt * shift - shift) / scale
        start, stop = (self.start - shift) / scale, (self.stop - shift) / scale
        return Segment(self.steep, row, self.tilt, start, stop)

    def enlarged(self, scale: float) -> "Segment":
        """The reverse of `reduced`."""
        return self.reduced(1 / scale)
