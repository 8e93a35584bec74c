"""The array API beside the `adrt` package, on large planes, small ones and batches."""

import importlib.util
import os
import sys
from collections.abc import Callable
from functools import cache, partial
from itertools import product
from pathlib import Path
from types import ModuleType
from typing import Any
from unittest import mock

import adrt
import numpy as np
from harness import check, ms, race, table, timed, times
from numpy.typing import NDArray

import adrt_cli
from adrt_cli.native.choice import instruction_sets

SMALL = [(side, side) for side in (64, 128, 256)]
LARGE = [(side, side) for side in (1024, 2048, 4096)]
BATCHES = [(20000, 8, 8), (4000, 32, 32), (1000, 64, 64)]
SLOW_SECONDS = 0.5  # a peer that takes longer is timed twice, rather than raced


@cache
def adrt_builds() -> dict[str, ModuleType]:
    """The `adrt` wheel, and a build with OpenMP from the folder that ADRT_OPENMP names."""
    folder = os.environ.get("ADRT_OPENMP")
    if not folder:
        print("ADRT_OPENMP is not set, so that peer is left out; see docs/performance.md")
        return {"wheel": adrt}
    spec = importlib.util.spec_from_file_location("adrt_openmp", Path(folder, "adrt/__init__.py"))
    sys.modules[spec.name] = openmp = importlib.util.module_from_spec(spec)
    spec.loader.exec_module(openmp)
    check(openmp.core.threading_enabled(), "the build in ADRT_OPENMP uses OpenMP")
    return {"wheel": adrt, "OpenMP": openmp}


def race_slow_peers(
    ours: dict[str, Callable[[], object]], theirs: dict[str, Callable[[], object]]
) -> dict[str, float]:
    """Seconds per call for each, as `race` gives them."""
    first = {name: timed(call)[0] for name, call in theirs.items()}
    if max(first.values()) < SLOW_SECONDS:
        return race(ours | theirs, 1)
    return race(ours, 1) | {name: min(first[name], timed(theirs[name])[0]) for name in theirs}


def against_adrt() -> None:
    """Each job beside each build of the `adrt` package, which is always given float32."""
    results = {shape: _measure(shape) for shape in SMALL + LARGE + BATCHES}
    columns = ["", *(" x ".join([*map(str, shape[:-2]), f"{shape[-1]}²"]) for shape in results)]
    jobs = results[SMALL[0]]

    def print_table(title: str, cell: Callable[[dict[str, float]], str]) -> None:
        table(title, columns, ([job, *(cell(r[job]) for r in results.values())] for job in jobs))

    def ratio(theirs: str, ours: str, seconds: dict[str, float]) -> str:
        return times(seconds[theirs] / seconds[ours])

    *older, best = instruction_sets()
    for build, kernels in [*product(adrt_builds(), [best]), *product(["wheel"], older)]:
        print_table(f"Our {kernels} kernels over `adrt`, {build}", partial(ratio, build, kernels))
    print_table(f"Our {best} kernels' times", lambda seconds: ms(seconds[best]))


def _measure(shape: tuple[int, ...]) -> dict[str, dict[str, float]]:
    """By job, the seconds for each of our instruction sets and each build of the peer."""
    u8 = np.random.default_rng(0).integers(0, 256, shape, np.uint8)
    *older, best = instruction_sets()
    results = {}
    for peer, prepare in _JOBS.items():
        jobs, given, share = prepare(u8)
        theirs = {
            name: partial(getattr(build, peer), given) for name, build in adrt_builds().items()
        }
        seconds = race_slow_peers(jobs, theirs)
        for job in jobs:
            results[job] = {best: seconds[job]} | {name: share * seconds[name] for name in theirs}
        for name in older:
            with mock.patch.dict(os.environ, ADRT_KERNEL=name):
                for job, taken in race(jobs, 0.3).items():
                    results[job][name] = taken
    return results


# Our jobs, what the peer's function is given, and the share of its time that counts.
Jobs = tuple[dict[str, Callable[[], Any]], NDArray[np.float32], float]


def _forward_jobs(u8: NDArray[np.uint8]) -> Jobs:
    f32 = u8.astype(np.float32)
    sums = adrt.adrt(f32)
    jobs = {
        "`full`, 8-bit": partial(adrt_cli.full, u8),
        "the same, `out=`": partial(adrt_cli.full, u8, out=np.empty_like(sums)),
        "`full`, `dtype=float32`": partial(adrt_cli.full, f32, dtype=np.float32),
        "`full`, exact floats": partial(adrt_cli.full, f32),
    }
    check(all(np.array_equal(job(), sums) for job in jobs.values()), "the sums are adrt's")
    return jobs, f32, 1


def _inverse_jobs(u8: NDArray[np.uint8]) -> Jobs:
    job = partial(adrt_cli.inverse, adrt_cli.forward(u8))
    check(np.array_equal(job(), u8), "the image comes back")
    return {"verified `inverse`": job}, adrt_cli.full(u8), 1 / 4


def _adjoint_jobs(u8: NDArray[np.uint8]) -> Jobs:
    sums = adrt_cli.full(u8)
    job = partial(adrt_cli.backproject, sums)
    check(np.allclose(job(), adrt.utils.truncate(adrt.bdrt(sums)).sum(-3)), "the adjoint is adrt's")
    return {"`backproject`": job}, sums, 1


_JOBS = {"adrt": _forward_jobs, "iadrt": _inverse_jobs, "bdrt": _adjoint_jobs}
