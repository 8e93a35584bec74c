"""Each transform command and its function give the same results and the same notices."""

import re
import warnings

import numpy as np
import pytest
from support import assert_same, attempt, random_image

import adrt_cli

HEADERLESS = "it has no header"


def by_command(verb, array, **options):
    """Return the result, or None if it is refused, and everything that the command said."""
    np.save("in.npy", array)
    flags = " ".join(f"--{key.replace('_', '-')} {value}" for key, value in options.items())
    result = attempt(f"{verb} in.npy out.npy {flags}")
    said = [line.split("in.npy: ", 1)[1] for line in result.stderr.splitlines()]
    said = [as_python(text) for text in said if not text.startswith(HEADERLESS)]
    return (None if result.returncode else np.load("out.npy")), said


def as_python(text):
    text = re.sub(r"--method (\w+)", r"method='\1'", text)
    text = re.sub(r"--quadrant (\d)", r"quadrant=\1", text)
    text = re.sub(r"--([a-z-]+)", lambda match: match[1].replace("-", "_") + "=", text)
    return text.replace("`adrt ", "`adrt_cli.")


def by_function(verb, array, **options):
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        try:
            result = getattr(adrt_cli, verb)(array, **options)
        except adrt_cli.AdrtError as error:
            return None, [str(error)]
    return result, [str(warning.message) for warning in caught]


def assert_they_agree(verb, array, *phrases, **options):
    from_command, command_said = by_command(verb, array, **options)
    from_function, function_said = by_function(verb, array, **options)
    assert command_said == function_said
    assert len(command_said) == len(phrases)
    assert all(phrase in text for phrase, text in zip(phrases, command_said, strict=True))
    if from_command is None or from_function is None:
        assert from_command is from_function
    else:
        assert_same(from_command, from_function)


@pytest.mark.parametrize("dtype", ["?", "i1", "u2", ">i4", "u8", "f2", "f8"])
@pytest.mark.parametrize("shape", [(1, 1), (5, 11), (4, 6, 5)])
def test_forward_and_full(rng, dtype, shape):
    image = random_image(rng, shape, dtype)
    assert_they_agree("full", image)
    assert_they_agree("forward", image, quadrant=0)
    assert_they_agree("forward", image, section=2)


def test_sums_that_do_not_fit():
    assert_they_agree("forward", np.full((4, 5), 2**52), "exact only below 2^53")
    assert_they_agree("full", np.full((4, 5), 1e308), "overflow float64")


@pytest.fixture
def images(rng):
    return random_image(rng, (4, 8, 8), "u1")


@pytest.mark.parametrize("verb", ["inverse", "backproject"])
def test_an_axis_of_four(images, verb):
    quadrants, batch = adrt_cli.full(images[0]), adrt_cli.forward(images, 1)
    assert_they_agree(verb, quadrants)
    assert_they_agree(verb, quadrants, quadrant=1)
    assert_they_agree(verb, batch, quadrant=1)
    assert_they_agree(verb, np.stack([0 * quadrants, quadrants]), quadrant=3)
    assert_they_agree(verb, np.full((7, 4), np.nan), "NaN or infinite")


def test_inverse_of_sums_that_do_not_verify(rng, images):
    sums = adrt_cli.full(images[0], dtype="f8")
    noisy, scratched = rng.normal(sums), sums.copy()
    scratched[2, 3, 3] += 1
    assert_they_agree("inverse", noisy, "no image has exactly")
    assert_they_agree("inverse", scratched, "quadrant=0 gives the exact image")
    batch = adrt_cli.forward(images, dtype="f8")
    assert_they_agree("inverse", batch, "if the axis of 4 is a batch")
    assert_they_agree("inverse", noisy, "least squares", "before converging", max_iter=1)
    assert_they_agree("inverse", scratched, "uses that one alone", method="exact")
    assert_they_agree("inverse", noisy[2], "poor image")
    assert_they_agree("inverse", noisy[2], "amplifies errors", method="direct")
    assert_they_agree("inverse", 2 * sums, "clipped to 0..255", dtype="uint8")


def test_resample(images):
    assert_they_agree("resample", adrt_cli.full(images[0], dtype="f8"), angles=7)
    assert_they_agree("resample", adrt_cli.forward(images[0]), "four quadrants")


@pytest.mark.parametrize(
    ("options", "remark"),
    [
        ({"method": "lsq"}, "solved by least squares"),
        ({"method": "direct"}, "the image is approximate"),
        ({"dtype": "uint8"}, "rounded to uint8"),
    ],
)
def test_only_the_command_remarks_on_a_loss_that_was_asked_for(images, options, remark):
    sums = adrt_cli.full(images[0] / 2)
    from_command, (said,) = by_command("inverse", sums, **options)
    from_function, warned = by_function("inverse", sums, **options)
    assert remark in said and not warned
    assert_same(from_command, from_function)


def test_only_the_command_keeps_missing_pixels_and_rounds_to_an_integer_type():
    image = np.array([[np.nan, 0.25]])
    assert_same(by_command("forward", image)[0], adrt_cli.forward([[0, 0.25]]))
    assert "NaN or infinite" in by_function("forward", image)[1][0]
    assert "rounded to int32" in by_command("forward", image[:, 1:], dtype="int32")[1][0]
    assert "needs integers" in by_function("forward", image[:, 1:], dtype="int32")[1][0]
