"""Uneven angles, off-centre axes, wide samples and warnings, against exact projections."""

import numpy as np
import pytest
from phantoms import Ellipse, difference, discs, draw, even, project, radii, random_sample

from adrt_cli import AdrtWarning, reconstruct
from adrt_cli.analysis.reconstruction import symptoms
from adrt_cli.analysis.reconstruction.scan import Angles

ANGLES = {
    "backwards": np.linspace(90, -90, 121),
    "golden": np.arange(150) * 111.246,
    "dense, then sparse": np.r_[0:90:0.5, 90:180:3],
    "shuffled": np.random.default_rng(1).permutation(even(360, 201)),
}


@pytest.mark.parametrize("name", ANGLES)
@pytest.mark.parametrize("center", [30.3, "auto"])
def test_any_angles(name, center):
    sinogram = project(discs(64), 64, ANGLES[name], 30.3)
    image = reconstruct(sinogram, angles=ANGLES[name], center=center)
    assert difference(image, draw(discs(64), 64)) < 0.085


def test_each_projection_stands_for_the_gaps_beside_it():
    shares = Angles(np.array([100.0, 0, 40, 330])).shares(180)
    np.testing.assert_allclose(np.degrees(shares), [55, 35, 50, 40])
    # Neither a missing wedge nor a repeated angle is given more than its due.
    for degrees in (np.linspace(-60, 60, 41) % 360, even(720, 80)):
        np.testing.assert_allclose(Angles(degrees).shares(180), np.pi / len(degrees))


@pytest.mark.parametrize("span", [360, 361, 400, 540])
@pytest.mark.parametrize("center", [11.3, 50])
def test_an_off_centre_turn_gives_the_whole_sample_and_no_ring(span, center):
    sample = discs(136)
    # The beam drifts, so that opposite projections do not quite agree.
    sinogram = project(sample, 64, even(span, 300), center) * np.linspace(0.99, 1.01, 300)
    image, truth = reconstruct(sinogram, span=span, center=center, size=96), draw(sample, 96)
    assert difference(image, truth) < 0.06
    rings = radii(96).astype(int)
    assert max(abs((image - truth)[rings == radius].mean()) for radius in range(2, 42)) < 0.03
    found = reconstruct(sinogram, span=span, center="auto", size=96)
    assert difference(found, truth) < 0.075


@pytest.mark.parametrize("body", [Ellipse(0, 0, 40, 40, 1), Ellipse(5, 0, 70, 60, 1, 20)])
@pytest.mark.parametrize("span", [180, 360])
def test_a_wide_sample_has_no_bright_rim(body, span):
    sinogram = project([body, Ellipse(8, 5, 6, 6, 2)], 64, even(span, 120), 30)
    image = reconstruct(sinogram, span=span, center=30)
    rim = (radii(64) > 26) & (radii(64) < 30)
    assert np.abs(image[rim] - 1).mean() < 0.06


def test_good_scans_show_no_symptoms(rng):
    """Their samples are small or too wide, plain or with up to six-fold symmetry, and noisy."""
    for trial in range(60):
        radius, folds = rng.uniform(10, 50), trial % 7
        turns = np.exp(2j * np.pi * np.arange(folds) / max(folds, 1)) * radius / 2
        symmetric = [
            Ellipse(0, 0, radius, radius, 1),
            *(Ellipse(z.real, z.imag, 3, 3, 1) for z in turns),
        ]
        scan = project(symmetric if trial % 2 else random_sample(rng, radius), 48, even(180, 60)).T
        scan += rng.choice([0, 0.01, 0.1]) * scan.max() * rng.normal(size=scan.shape)
        assert not symptoms.seems_transposed(scan)
        assert not symptoms.seems_counts(scan)
        assert not symptoms.seems_full_turn(scan)


@pytest.mark.parametrize("center", [36.5, 20, 60])
@pytest.mark.parametrize(
    "degrees", [even(360, 91), np.linspace(0, 360, 90), even(365, 200), even(400, 150)]
)
def test_a_full_turn_is_recognised(rng, degrees, center):
    sinogram = project(discs(80), 80, degrees, center)
    with pytest.warns(AdrtWarning, match="span=360"):
        reconstruct(rng.normal(sinogram, 1) + rng.normal(size=(80, 1)))


@pytest.mark.parametrize(("scale", "center"), [(64, 32), (110, 32), (130, 10)])
def test_counts_are_recognised(rng, scale, center):
    integrals = project(
        [Ellipse(0, 0, scale / 3, scale / 3, 1), *discs(64)[1:]], 64, even(360, 90), center
    )
    with pytest.warns(AdrtWarning, match="flat="):
        reconstruct(rng.poisson(9000 * np.exp(-integrals / scale)), span=360, center=center)
