"""A line as the search reports it."""

from dataclasses import dataclass

Ends = tuple[float, float, float, float]  # (x0, y0, x1, y1)


@dataclass(frozen=True)
class Line:
    """A straight line in an image. Pixel centres are at whole (x, y), from the top left.

    Attributes:
        x0, y0, x1, y1: Where the whole line meets the image's outermost pixels, left end first.
        angle: In degrees anticlockwise from the horizontal, from -90 to 90.
        score: Its contrast in standard errors.
        width: In pixels, at half its contrast. For an edge, how far it is blurred.
        contrast: Its brightness less that beside it, in the image's own units. For an edge, the
            brightness above it less that below; to the left of a vertical edge is above.
        segment: (x0, y0, x1, y1) from where the line starts to where it ends, across any gaps.
        pieces: (x0, y0, x1, y1) of each part of the segment that is really there, in the same
            order. If they are left out, the whole segment is the only piece.
    """

    x0: float
    y0: float
    x1: float
    y1: float
    angle: float
    score: float
    width: float
    contrast: float
    segment: Ends
    pieces: tuple[Ends, ...] = ()

    def __post_init__(self) -> None:
        if not self.pieces:
            object.__setattr__(self, "pieces", (self.segment,))
