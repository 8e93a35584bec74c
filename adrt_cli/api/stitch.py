"""`adrt_cli.stitch` and `adrt_cli.unstitch`."""

from numpy.typing import ArrayLike

from adrt_cli.api.arguments import real_array
from adrt_cli.arrays import Array
from adrt_cli.errors import AdrtError
from adrt_cli.shapes import plane_shape
from adrt_cli.transform.stitching import stitched, strip_shape, unstitched


def stitch(sums: ArrayLike, *, remove_repeated: bool = False) -> Array:
    """Join the four quadrants into one strip, whose angle runs from -90 to 90 degrees.

    This is the picture that `adrt view` draws. It equals `adrt.utils.stitch_adrt`.

    Args:
        sums: The result of `full`, of shape (..., 4, 2N - 1, N).
        remove_repeated: Leave out each quadrant's last column in the strip, because the next
            quadrant starts with the same lines.

    Returns:
        A new array of the same type, of shape (..., 3N - 2, 4N), or 4 columns fewer with
        `remove_repeated`. It is 0 where no quadrant lies.

    Raises:
        AdrtError: `sums` has another shape.

    Examples:
        >>> from adrt_cli import full
        >>> stitch(full([[1, 2], [3, 4]]))
        array([[6, 2, 2, 0, 0, 0, 0, 0],
               [4, 5, 5, 3, 3, 1, 1, 0],
               [0, 3, 3, 7, 7, 5, 5, 4],
               [0, 0, 0, 0, 0, 4, 4, 6]], dtype=int32)
    """
    array = real_array(sums)
    if array.ndim < 3 or array.shape[-3:] != (4, *plane_shape(array.shape[-1])):
        raise AdrtError(f"the shape of sums must end in (4, 2N - 1, N), and it is {array.shape}")
    if remove_repeated and array.shape[-1] == 1:
        raise AdrtError("at N = 1 every column is repeated; leave out remove_repeated")
    return stitched(array, remove_repeated)


def unstitch(strip: ArrayLike) -> Array:
    """Cut a strip back into the four quadrants. This undoes `stitch`.

    It equals `adrt.utils.unstitch_adrt`.

    Args:
        strip: Real numbers, of shape (..., 3N - 2, 4N). If the repeated columns were removed,
            each is restored from its neighbouring quadrant.

    Returns:
        A new array of the same type, of shape (..., 4, 2N - 1, N).

    Raises:
        AdrtError: `strip` has another shape.

    Examples:
        >>> from adrt_cli import full
        >>> sums = full([[1, 2], [3, 4]])
        >>> bool((unstitch(stitch(sums)) == sums).all())
        True
    """
    array = real_array(strip)
    side = (array.shape[-2] + 2) // 3 if array.ndim >= 2 else 1
    rows, columns = strip_shape(side)
    if array.shape[-2:] not in ((rows, columns), (rows, columns - 4)):
        raise AdrtError(
            "the shape of strip must end in (3N - 2, 4N) or (3N - 2, 4N - 4), and it is "
            f"{array.shape}"
        )
    return unstitched(array, side)
