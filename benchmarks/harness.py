"""Timing contenders in turn, measuring whole processes, and printing tables."""

import os
import subprocess
import sys
import time
from collections.abc import Callable, Iterable, Sequence
from pathlib import Path
from statistics import median
from typing import TypeVar

import numpy as np
from numpy.typing import NDArray
from PIL import Image
from skimage import data

T = TypeVar("T")

ADRT = str(Path(sys.executable).with_name("adrt"))

# A child's peak memory starts at its parent's, so a small process does the measuring.
_MEASURE = """
import os, sys
_, status, usage = os.wait4(os.posix_spawn(sys.argv[1], sys.argv[1:], os.environ), 0)
print(usage.ru_maxrss * (1 if sys.platform == "darwin" else 1024))
sys.exit(os.waitstatus_to_exitcode(status))
"""


def race(contenders: dict[str, Callable[[], object]], seconds: float = 3) -> dict[str, float]:
    """Seconds per call in each one's best turn. They alternate, so noise is fair to all."""
    times: dict[str, list[float]] = {name: [] for name in contenders}
    deadline, rounds = time.perf_counter() + seconds, 0
    while rounds < 5 or time.perf_counter() < deadline:
        for name, call in contenders.items():
            # Untimed: a virtual machine hands idle memory back, and is slow to get it again.
            call()
            turn_ends = time.perf_counter() + 0.02  # a quick call is repeated, as in a loop
            turn = [timed(call)[0]]
            while time.perf_counter() < turn_ends:
                turn.append(timed(call)[0])
            times[name].append(median(turn))
        rounds += 1
    return {name: min(values) for name, values in times.items()}


def timed(call: Callable[[], T]) -> tuple[float, T]:
    start = time.perf_counter()
    result = call()
    return time.perf_counter() - start, result


def execute(*command: str) -> None:
    subprocess.run(command, check=True)


def peak_memory(*command: str) -> int:
    """The most bytes that a command held at once."""
    printed = subprocess.check_output([sys.executable, "-S", "-c", _MEASURE, *command])
    return int(printed.split()[-1])  # after any report of its own


def photograph(height: int, width: int) -> NDArray[np.uint8]:
    """scikit-image's "camera", resized, with grain so that it compresses like a real one."""
    resized = Image.fromarray(data.camera()).resize((width, height), Image.Resampling.LANCZOS)
    grain = np.random.default_rng(0).integers(-2, 3, (height, width), np.int16)
    return (np.asarray(resized) + grain).clip(0, 255).astype(np.uint8)


def check(condition: object, claim: str) -> None:
    if not condition:
        raise SystemExit(f"wrong result: expected that {claim}")


def table(title: str, columns: Sequence[object], rows: Iterable[Sequence[object]]) -> None:
    """Markdown, printed as the rows arrive."""
    print(f"\n## {title}\n")
    for row in (columns, ["---"] * len(columns)):
        print("|", " | ".join(map(str, row)), "|")
    for row in rows:
        print("|", " | ".join(map(str, row)), "|", flush=True)


def ms(seconds: float) -> str:
    return f"{seconds * 1e3:.3g} ms" if seconds < 0.9995 else f"{seconds:.3g} s"


def times(ratio: float) -> str:
    return f"{ratio:.1f}x" if ratio < 100 else f"{ratio:.0f}x"


def use_users_environment() -> None:
    """Without cached bytecode, start-up would be mostly compiling."""
    for name in ("PYTHONDONTWRITEBYTECODE", "PYTHONUNBUFFERED"):
        os.environ.pop(name, None)
