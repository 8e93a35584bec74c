"""The native routine beside its definition, and the definition beside `numpy.interp`."""

import numpy as np
import pytest
from support import assert_same

from adrt_cli.analysis.reconstruction.spreading import spread


def arguments(rng, side=8, count=20, samples=30):
    return {
        "plane": np.full((2 * side - 1, side), np.nan, np.float32),
        "projections": rng.normal(size=(count, samples)).astype(np.float32),
        "slopes": rng.integers(side, size=count, dtype=np.int32),
        "starts": rng.uniform(-10, samples + 10, count),
        "steps": rng.uniform(-1, 1, count),
    }


@pytest.fixture
def native():
    return pytest.importorskip("adrt_cli.native._native")


def test_each_slope_is_the_sum_of_its_projections(rng):
    plane, projections, slopes, starts, steps = arguments(rng).values()
    spread(plane, projections, slopes, starts, steps)
    expected = np.zeros(plane.shape)
    for k, slope in enumerate(slopes):
        places = starts[k] + steps[k] * np.arange(len(plane))
        expected[:, slope] += np.interp(places, range(29), projections[k, :-1])
    np.testing.assert_allclose(plane, expected, atol=1e-5)


@pytest.mark.parametrize("sizes", [(1, 1, 2), (4, 0, 5), (8, 20, 30), (64, 100, 77)])
def test_the_native_routine_gives_the_same_bits(rng, native, sizes):
    plane, *rest = arguments(rng, *sizes).values()
    expected = plane.copy()
    spread(expected, *rest)
    native.spread(plane, *rest)
    assert_same(plane, expected)


@pytest.mark.parametrize(
    ("name", "spoil"),
    [
        ("plane", lambda a: a.astype(np.float64)),
        ("plane", lambda a: a[:, ::2]),
        ("plane", lambda a: a[0]),
        ("projections", lambda a: a[:, :1].copy()),
        ("slopes", lambda a: a + 8),
        ("slopes", lambda a: a - 8),
        ("slopes", lambda a: a.astype(np.int64)),
        ("starts", lambda a: a[1:]),
        ("steps", lambda a: a[1:]),
    ],
)
def test_the_native_routine_refuses_bad_buffers(rng, native, name, spoil):
    good = arguments(rng)
    native.spread(*good.values())
    with pytest.raises((TypeError, ValueError)):
        native.spread(*{**good, name: spoil(good[name])}.values())


def test_wild_places_stay_in_bounds(rng, native):
    plane, projections, slopes, _, steps = arguments(rng, count=3).values()
    native.spread(plane, projections, slopes, np.array([np.nan, np.inf, -np.inf]), steps)
    assert np.isfinite(plane).all()
