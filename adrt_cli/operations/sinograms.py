"""Sinograms as the operations read them, whether from an array or from a file."""

from collections.abc import Callable, Iterable, Iterator
from typing import Any, NamedTuple, Self

import numpy as np

from adrt_cli.arrays import Array, StoredPlane
from adrt_cli.pixel_types import value_range
from adrt_cli.shapes import Layout, PlaneReader
from adrt_cli.transform.exact import are_quadrants, as_sums, exact_inverse

# Small images go through the kernels in blocks with about this many bytes of sums. That is enough
# to hide the time spent in Python, and small enough to stay in cache.
_BLOCK_BYTES = 2**21
# Two totals differ if their gap is this share of their size. Rounding in float64 is far smaller.
_TOTALS_TOLERANCE = 1e-9


class Sinograms(NamedTuple):
    """The sinograms of some 2-D images. Each channel of each page counts as one image."""

    layout: Layout
    image_count: int
    # This returns one plane, given the image's index and the quadrant.
    read_plane: Callable[[int, int], Array]
    # This gives all the planes, in blocks of shape (images, quadrants, rows, columns). It is None
    # if they are so large that they should be read one at a time.
    read_blocks: Callable[[], Iterable[Array]] | None
    # This is true if the quadrants were guessed from the array's shape.
    is_guessed: bool = False
    # This takes the arguments of `read_plane`, and returns a plane that is read in bands, or None.
    stored_plane: Callable[[int, int], StoredPlane | None] = lambda index, quadrant: None

    @classmethod
    def of_array(cls, planes: Array, layout: Layout, is_guessed: bool = False) -> Self:
        """Wrap an array of shape (images, quadrants, rows, columns), which is a single block."""

        def read_plane(index: int, quadrant: int) -> Array:
            plane: Array = planes[index, layout.quadrants.index(quadrant)]
            return plane

        return cls(layout, len(planes), read_plane, lambda: [planes], is_guessed)

    def reader(self, index: int) -> PlaneReader:
        """Return a function that reads one image's planes, in a type that the kernels take."""
        return lambda quadrant: as_sums(self.read_plane(index, quadrant))

    def band_reader(self, index: int) -> Callable[[int], Array | StoredPlane]:
        """Return a function like that of `reader`, which leaves large planes in their file."""
        read = self.reader(index)
        return lambda quadrant: self.stored_plane(index, quadrant) or read(quadrant)


def page_runs(pages: int, bytes_per_page: int) -> list[range]:
    """Split a stack into runs of pages whose sums make one block, or into single large pages."""
    length = max(_BLOCK_BYTES // bytes_per_page, 1)
    return [range(first, min(first + length, pages)) for first in range(0, pages, length)]


def is_relabelled(
    sinograms: Sinograms, true_type: np.dtype[Any], pixel_type: np.dtype[Any], threads: int
) -> bool:
    """Return whether the planes' bits, read as `true_type`, are the sums of such integer pixels.

    Verification alone would not notice. Small integers labelled as floats are subnormal floats,
    which add up exactly too, to a faint image that rounds to 0.
    """
    size, (quadrant, *_), section = sinograms.layout
    for index in range(sinograms.image_count):
        bits = sinograms.read_plane(index, quadrant).view(true_type)
        if bits.any():  # A blank plane is the same in every type.
            planes = as_sums(bits)[np.newaxis]
            image = exact_inverse(planes, (quadrant,), size, threads, section or 0)
            if image is None or image.dtype.kind == "f":
                return False
            low, high = value_range(pixel_type)
            return low <= int(image.min()) and int(image.max()) <= high
    return False


def has_quadrant_axis(fours: Sinograms, quadrant: int | None, threads: int) -> bool:
    """Decide whether an axis of 4 is the four quadrants, rather than a batch of four images.

    `fours` reads the planes as if that axis were the quadrants. It is, unless the user named the
    `quadrant` of the planes. Even then it is, if some four planes provably come from one image.
    """
    if quadrant is None:
        return True
    return any(
        are_quadrants(fours.reader(index), quadrant, fours.layout.size, threads)
        for index in _candidates(fours, quadrant)
    )


def _candidates(fours: Sinograms, quadrant: int) -> Iterator[int]:
    """Yield the index of each four planes that could be the quadrants of one image.

    The sums at slope 0 add up to the image's total in every quadrant. Comparing those totals
    rules out most of a long batch at once.
    """
    if fours.read_blocks is None:
        yield from range(fours.image_count)
        return
    first = 0
    for block in fours.read_blocks():
        with np.errstate(over="ignore", invalid="ignore"):
            at_slope_0 = block[..., 0].astype(np.float64)
            totals, scales = at_slope_0.sum(axis=-1), np.abs(at_slope_0).sum(axis=-1)
            gaps = np.abs(totals - totals[:, [quadrant]])
            differs = gaps > _TOTALS_TOLERANCE * (scales + scales[:, [quadrant]])
        differs[:, quadrant] = True
        yield from (first + np.flatnonzero(~differs.all(axis=1))).tolist()
        first += len(block)
