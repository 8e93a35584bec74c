"""The binding refuses whatever the kernels could overrun. CI also runs these sanitised."""

import numpy as np
import pytest

from adrt_cli.native import _native

VERBS = ["forward", "matches", "inverse", "backproject", "normal"]


def call(verb, **changes):
    """A call that is good but for these changes. Each change is a value, or makes one."""
    good = {
        "isa": _native.instruction_sets()[0],
        "image": np.zeros((4, 4), "u2" if verb == "inverse" else "f4"),
        "other": np.zeros((4, 4) if verb == "normal" else (1, 7, 4), "f4"),
        "quadrants": 0,
        "threads": 1,
        **({"step": 1.0} if verb == "inverse" else {}),
        "section": 0,
    }
    changed = {name: new(good) if callable(new) else new for name, new in changes.items()}
    return getattr(_native, verb)(*(good | changed).values())


def image(*shape, **options):
    return lambda good: np.zeros(shape, good["image"].dtype, **options)


def planes(*shape, dtype="f4", **options):
    return np.zeros(shape, dtype, **options)


def misaligned(good):
    return np.zeros(good["image"].nbytes + 1, "u1")[1:].view(good["image"].dtype).reshape(4, 4)


def inside_the_other(good):
    return good["other"].reshape(-1).view(good["image"].dtype)[:16].reshape(4, 4)


@pytest.mark.parametrize("verb", VERBS)
def test_the_good_calls_are_taken(verb):
    assert call(verb) is True
    assert call(verb, quadrants=(3,), section=4) is True


@pytest.mark.parametrize("verb", VERBS)
@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"isa": "altivec"}, "cannot run altivec"),
        ({"image": image(5, 4)}, "does not fit|image's shape"),
        ({"image": image(4, 5)}, "does not fit|image's shape"),
        ({"image": image(0, 4)}, "empty"),
        ({"image": image(16)}, "axes"),
        ({"image": image(1, 4, 4)}, "axes|image's shape"),
        ({"image": image(4, 4, order="F")}, "contiguous"),
        ({"image": np.zeros((4, 4), "c8")}, "type"),
        ({"image": np.zeros((4, 4), np.dtype("f4").newbyteorder())}, "type"),
        ({"image": misaligned}, "misaligned"),
        ({"image": inside_the_other}, "share memory"),
        ({"image": [[0]]}, "bytes-like"),
        ({"other": lambda good: good["other"].astype("i2")}, "no kernel"),
        ({"other": lambda good: np.asfortranarray(good["other"])}, "contiguous"),
        ({"quadrants": -1}, "quadrants"),
        ({"quadrants": 4}, "quadrants"),
        ({"quadrants": (4,)}, "quadrants"),
        ({"quadrants": ()}, "quadrants"),
        ({"quadrants": "0"}, "integer"),
        ({"threads": 0}, "threads"),
        ({"section": 3}, "3 pixels long"),
        ({"section": -4}, "-4 pixels long"),
        ({"section": 65536}, "65536 pixels long"),
    ],
)
def test_one_bad_argument_is_refused(verb, changes, message):
    with pytest.raises((ValueError, TypeError), match=message):
        call(verb, **changes)


@pytest.mark.parametrize("verb", VERBS[:-1])
@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"other": planes(7, 4)}, "axes"),
        ({"other": planes(1, 8, 4)}, r"planes \(8, 4\)"),
        ({"other": planes(1, 9, 5)}, "5 pixels long"),
        ({"other": planes(5, 7, 4)}, "5 planes"),
        ({"other": planes(0, 7, 4)}, "0 planes"),
        ({"other": planes(2, 7, 4), "quadrants": 3}, "2 planes"),
        ({"other": planes(2, 7, 4), "quadrants": (0,)}, "2 planes"),
        ({"other": planes(2, 7, 4), "section": 4}, "one quadrant"),
        ({"section": 2}, r"planes \(7, 4\)"),
        ({"image": image(3, 4, 4), "other": planes(2, 1, 7, 4)}, "3 images"),
    ],
)
def test_planes_that_do_not_go_with_the_image_are_refused(verb, changes, message):
    with pytest.raises(ValueError, match=message):
        call(verb, **changes)


@pytest.mark.parametrize(
    ("verb", "written"),
    [("forward", "other"), ("inverse", "image"), ("backproject", "image"), ("normal", "other")],
)
def test_only_what_is_read_may_be_read_only(verb, written):
    def read_only(name):
        return {name: lambda good: np.broadcast_to(good[name], good[name].shape)}

    assert call(verb, **read_only("image" if written == "other" else "other"))
    with pytest.raises(ValueError, match="read-only"):
        call(verb, **read_only(written))


def test_the_loops_of_lines_refuse_what_they_cannot_read():
    values, track, means = np.ones((4, 4), "f4"), np.zeros(2), np.zeros((2, 3), "f4")
    good = [values, track, track, 0, 1, means]
    _native.means_along(*good)
    assert means.all()
    faults = [values[:1], track + np.nan, track + 1e12, -1, 0, means[:1]]
    for place, fault in [*enumerate(faults), (0, values.astype("f8"))]:
        with pytest.raises((TypeError, ValueError)):
            _native.means_along(*good[:place], fault, *good[place + 1 :])
    for gains in (track, means[0], means.astype("f8")):
        with pytest.raises(TypeError):
            _native.best_run(gains)
    good = [np.ones((4, 4), "i4"), 2, 2, np.zeros((2, 4), "i8")]
    _native.extremes(*good)
    for place, fault in enumerate([values, 0, 3, np.zeros((2, 3), "i8")]):
        with pytest.raises((TypeError, ValueError)):
            _native.extremes(*good[:place], fault, *good[place + 1 :])


@pytest.mark.parametrize(
    ("sums", "first", "message"),
    [
        (planes(1, 10, 512), -1, "no band"),
        (planes(1, 10, 512), 1014, "no band"),
        (planes(1, 0, 512), 0, "no band"),
        (planes(2, 10, 512), 0, "only one plane"),
        (planes(1, 10, 256), 0, "only one plane"),
    ],
)
def test_a_band_must_lie_in_one_long_plane(sums, first, message):
    workspace = _native.new_workspace()
    assert call("matches", other=planes(1, 10, 512), band=(workspace, 1013, True, True))
    with pytest.raises(ValueError, match=message):
        call("matches", other=sums, band=(workspace, first, True, True))
    with pytest.raises(ValueError, match="PyCapsule"):
        call("matches", other=planes(1, 10, 512), band=(None, 0, True, True))
