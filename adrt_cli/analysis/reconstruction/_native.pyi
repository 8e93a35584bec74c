from typing import Any

from numpy.typing import NDArray

def spread(
    plane: NDArray[Any],
    projections: NDArray[Any],
    slopes: NDArray[Any],
    starts: NDArray[Any],
    steps: NDArray[Any],
    /,
) -> None: ...
