from typing import Any

from numpy.typing import NDArray

def means_along(
    values: NDArray[Any],
    rows: NDArray[Any],
    tilts: NDArray[Any],
    first: int,
    stretch: int,
    means: NDArray[Any],
    /,
) -> None: ...
