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
def best_run(gains: NDArray[Any], /) -> tuple[int, int, int]: ...
def extremes(plane: NDArray[Any], height: int, width: int, places: NDArray[Any], /) -> None: ...
