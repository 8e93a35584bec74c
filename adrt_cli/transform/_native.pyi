from typing import Any

from numpy.typing import NDArray

from adrt_cli.shapes import Quadrants

def forward(
    isa: str,
    image: NDArray[Any],
    planes: NDArray[Any],
    quadrants: Quadrants,
    threads: int,
    section: int = 0,
    /,
) -> bool: ...
def matches(
    isa: str,
    image: NDArray[Any],
    planes: NDArray[Any],
    quadrants: Quadrants,
    threads: int,
    section: int = 0,
    /,
) -> bool: ...
def inverse(
    isa: str,
    image: NDArray[Any],
    planes: NDArray[Any],
    quadrants: Quadrants,
    threads: int,
    step: float = 1.0,
    section: int = 0,
    /,
) -> bool: ...
def backproject(
    isa: str,
    image: NDArray[Any],
    planes: NDArray[Any],
    quadrants: Quadrants,
    threads: int,
    section: int = 0,
    /,
) -> bool: ...
def normal(
    isa: str,
    image: NDArray[Any],
    totals: NDArray[Any],
    quadrants: Quadrants,
    threads: int,
    section: int = 0,
    /,
) -> bool: ...
def instruction_sets() -> tuple[str, ...]: ...
