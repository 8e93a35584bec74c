"""What the residual of floats costs: python benchmarks/floats.py.

The peer is the same command on the same image rounded to its grid, which has no residual.
"""

import contextlib
import os
import tempfile
from functools import partial

import numpy as np
from harness import ADRT, check, execute, ms, photograph, race, table, use_users_environment
from numpy.typing import NDArray

import adrt_cli

SIDE = 2048


def row(name: str, image: NDArray[np.floating]) -> list[str]:
    sums = adrt_cli.forward(image)
    np.save("exact.npy", image)
    np.save("grid.npy", adrt_cli.inverse(sums, shape=image.shape).astype(image.dtype))
    cells = [name]
    for verb, source, target in [("forward", "", "-sums"), ("inverse", "-sums", "-back")]:
        commands = {
            kind: partial(execute, ADRT, verb, f"{kind}{source}.npy", f"{kind}{target}.npy", "-q")
            for kind in ("exact", "grid")
        }
        best = race(commands, seconds=0)
        cells.append(f"{ms(best['exact'])}, {best['exact'] / best['grid']:.2f}x")
    check(np.load("exact-back.npy").tobytes() == image.tobytes(), "every bit comes back")
    return [*cells, f"{os.path.getsize('exact-sums.npy') / sums.nbytes - 1:.2%}"]


def main() -> None:
    use_users_environment()
    rng, shape = np.random.default_rng(0), (SIDE, SIDE)
    kinds = {
        "photograph / 255": photograph(*shape) / 255,
        "normal noise": rng.normal(size=shape),
        "60 orders of magnitude": 10.0 ** rng.uniform(-30, 30, shape),
    }
    rows = (
        row(f"{name}, {dtype}", image.astype(dtype))
        for dtype in ("float32", "float64")
        for name, image in kinds.items()
    )
    with tempfile.TemporaryDirectory() as folder, contextlib.chdir(folder):
        table(f"The residual, at {SIDE}²", ["image", "forward", "inverse", "larger by"], rows)


if __name__ == "__main__":
    main()
