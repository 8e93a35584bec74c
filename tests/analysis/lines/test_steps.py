"""Each step of the search by itself, in the order in which they run."""

import math

import numpy as np
import pytest
from drawing import axes, bar
from scipy import ndimage

from adrt_cli.analysis.lines import (
    evidence,
    fitting,
    loops,
    merging,
    profiles,
    scoring,
    statistics,
    tracing,
)
from adrt_cli.analysis.lines.bands import cut_band, sample_columns
from adrt_cli.analysis.lines.candidates import Candidate, Candidates, section_widths
from adrt_cli.analysis.lines.merging import Detection
from adrt_cli.analysis.lines.pyramid import build_pyramid
from adrt_cli.analysis.lines.segment import Segment

ROWS, COLUMNS = np.indices((128, 256))
TRUE = Segment(False, 40.0, 0.2, 50.0, 199.0)


@pytest.fixture
def pyramid(rng):
    """Of the line `TRUE`, 3 pixels wide and 40 brighter, in noise of sigma 4."""
    line = bar((ROWS - 40 - 0.2 * COLUMNS) / TRUE.slant, 3) * (COLUMNS >= 50) * (COLUMNS < 200)
    return build_pyramid(rng.normal(100 + 40 * line, 4), None)


def trace_of(pyramid, segment):
    frame = evidence.build_frames(pyramid, False)[0]
    return tracing.Trace(frame, 1, segment, np.ones(round(segment.span + 1) // frame.stretch, bool))


def test_a_segment_keeps_its_points_when_transposed_or_reduced():
    assert TRUE.transposed().ends() == pytest.approx((50, 50, 199, 79.8))
    assert TRUE.reduced(4).point(12.125) == pytest.approx(((50 - 1.5) / 4,) * 2)
    assert TRUE.reduced(4).enlarged(4) == pytest.approx(TRUE)
    assert TRUE.extended(1000).inside(61, 500).ends() == pytest.approx((0, 40, 100, 60))
    assert TRUE.cosine_with(Segment(True, 0, 0, 0, 9)) == pytest.approx(math.sin(math.atan(0.2)))


def test_the_pyramid_averages_known_pixels_and_paints_over_the_rest(rng):
    image, missing = rng.random((80, 90)), np.zeros((80, 90), bool)
    image[0, 0], missing[0, 0] = 1e30, True
    full, half, quarter = build_pyramid(image, missing).levels
    np.testing.assert_allclose(
        half.pixels, full.pixels.reshape(40, 2, 45, 2).mean((1, 3)), atol=1e-6
    )
    assert np.corrcoef(full.pixels[1:].ravel(), image[1:].ravel())[0, 1] > 0.999999
    assert quarter.pixels.shape == (20, 22)
    assert build_pyramid(image, np.ones((80, 90), bool)) is None


@pytest.mark.parametrize("across", [evidence.LINE, evidence.EDGE])
def test_a_filter_has_the_noise_that_it_says_and_ignores_a_gradient(rng, across):
    response = across.respond(rng.normal(size=(500, 500)))
    assert np.abs(response).mean() == pytest.approx(across.magnitude, rel=0.02)
    assert response.std() == pytest.approx(across.sigma, rel=0.02)
    assert not across.respond(3.0 * ROWS).any()


def test_evidence_is_in_sigmas_of_the_clutter_around_it(rng):
    image = rng.normal(0, np.where(COLUMNS < 192, 1, 6))
    frame = evidence.build_frames(build_pyramid(image, None), False)[0]
    for part in (frame.evidence[4:-4, :160], frame.evidence[4:-4, 210:]):
        assert 0.7 < part.std() / evidence.SIGMA < 1.15


def test_a_boundary_is_no_evidence_of_a_line():
    assert not evidence.line_response(50.0 * (ROWS > 60)).any()


@pytest.mark.parametrize("angle", [-80, -30, 10, 60])
def test_the_best_candidate_lies_along_the_line(rng, angle):
    along, across = axes((200, 300), angle)
    image = rng.normal(-3 * bar(across, 2) * bar(along, 160))
    best = Candidates(evidence.build_frames(build_pyramid(image, None), False), 1)[0]
    assert best.sign == -1
    x, y = best.segment.point(best.segment.middle)
    assert abs(across[round(y), round(x)]) < 2 and best.segment.steep == (abs(angle) > 45)


def test_sections_suit_the_image():
    assert section_widths(1024, 1024) == [512, 128, 32]
    assert section_widths(50, 60000) == [128, 32]


@pytest.mark.parametrize("dtype", ["f4", "i2"])
def test_sampling_interpolates_between_rows(rng, kernel, dtype):
    values = rng.integers(-99, 99, (50, 30)).astype(dtype).T
    rows, tilts = rng.uniform(-10, 40, 40), rng.uniform(-1.2, 1.2, 40)
    means = loops.means_along(values, rows, tilts, 7, 12, 4)
    columns = np.arange(7, 55) + 0 * rows[:, None]
    places = rows[:, None] + tilts[:, None] * columns, columns
    expected = ndimage.map_coordinates(values.astype(float), places, order=1, mode="nearest")
    np.testing.assert_allclose(means, expected.reshape(40, 12, 4).mean(axis=2), atol=1e-3)
    defined = np.empty_like(means)
    loops.defined_means(values, rows, tilts, 7, 4, defined)
    assert np.array_equal(means, defined)


@pytest.mark.parametrize("shape", [(19, 12), (8, 4), (3, 8)])
def test_the_extremes_of_each_cell(rng, shape):
    plane = rng.integers(-5, 6, shape, "i4")  # with many ties
    index = np.arange(plane.size).reshape(shape)
    corners = [(r, c) for r in range(0, shape[0] - 7, 8) for c in range(0, shape[1], 4)]
    cells = [index[r : r + 8, c : c + 4].ravel() for r, c in corners]
    expected = [[pick(cell, key=plane.item) for cell in cells] for pick in (max, min)]
    places = loops.extremes(plane, 8, 4)
    assert places.tolist() == expected
    places.fill(-1)
    loops.defined_extremes(plane, 8, 4, places)
    assert places.tolist() == expected


def test_medians_of_five_are_scipys(rng):
    cells = rng.random((7, 9), "f4")
    expected = ndimage.median_filter(cells, (5, 1), mode="mirror")
    assert np.array_equal(statistics.medians_of_five(cells), expected)


@pytest.mark.parametrize("best_run", [loops.best_run, loops.defined_run])
def test_the_best_run_is_that_of_brute_force(rng, best_run):
    assert best_run(np.full((2, 3), -1, "f4")) == (0, 0, 0)
    assert best_run(np.array([[0, 2, -2, 2], [2, 0, 0, 0]], "f4")) == (0, 0, 2)
    gains = rng.normal(size=(5, 20)).astype("f4")
    runs = [(row, a, b) for row in range(5) for a in range(20) for b in range(a + 1, 21)]
    assert best_run(gains) == max(runs, key=lambda r: gains[r[0], r[1] : r[2]].sum())


def test_a_candidate_is_followed_to_the_ends_and_then_claimed(pyramid):
    frame = evidence.build_frames(pyramid, False)[0]
    piece = Candidate(10.0, 1, frame, TRUE._replace(row=38.0, tilt=0.22, start=96.0, stop=127.0))
    trace = tracing.follow(piece, tracing.unclaimed_strength(piece))
    assert (trace.segment.start, trace.segment.stop) == pytest.approx((50, 199), abs=8)
    assert TRUE.distance_to(trace.segment) < 1
    tracing.claim(frame, trace.segment)
    assert tracing.unclaimed_strength(piece) == 0


def test_a_profile_is_a_line_or_an_edge_or_neither():
    pixels = profiles.ACROSS / 2
    line, edge, swell = bar(pixels - 1, 4), (0.5 - pixels).clip(0, 1), np.cos(pixels / 16)
    shape = profiles.line_shape(line, 1, 0.001)
    assert (shape.centre, shape.width) == pytest.approx((2, 8))
    assert shape.weights @ line == pytest.approx([1, 1], abs=0.03)
    assert profiles.edge_shape(edge, 1, 0.001).weights @ edge == pytest.approx([1, 1], abs=0.05)
    assert profiles.line_shape(edge, 1, 0.001) is None
    assert profiles.line_shape(swell, 1, 0.001) is None
    assert profiles.edge_shape(line, 1, 0.001) is None


def test_a_band_gives_the_width_and_the_contrast(pyramid):
    band = cut_band(pyramid, trace_of(pyramid, TRUE._replace(stop=193.0)), False)
    assert band.width == pytest.approx(3, abs=0.2)
    assert band.contrasts.mean() * pyramid.unit == pytest.approx(40, abs=4)
    assert cut_band(pyramid, band.trace, True) is None


def test_the_fit_mends_a_rough_trace(pyramid):
    rough = Segment(False, 39.2, 0.208, 24.0, 223.0)
    band = cut_band(pyramid, trace_of(pyramid, rough), False)
    band = fitting.recut(pyramid, band, fitting.straightened(band))
    straight = fitting.straightened(band)
    fitted = fitting.with_ends(pyramid, band, straight, sample_columns(pyramid, band))
    assert TRUE.distance_to(rough) > 0.9 and TRUE.distance_to(fitted) < 0.15
    assert (fitted.start, fitted.stop) == pytest.approx((50, 199), abs=1)


def test_significance_is_near_that_of_a_matched_filter(pyramid):
    band = cut_band(pyramid, trace_of(pyramid, TRUE._replace(stop=193.0)), False)
    measures = scoring.measure(band, pyramid, evidence.build_frames(pyramid, False), 0)
    matched = 40 / 4 * math.sqrt(3 * 144)
    assert 0.6 * matched < measures.significance < matched
    assert measures.score == pytest.approx(measures.significance, rel=0.3)


def test_the_squared_significance_is_less_one_for_each_fitted_parameter():
    """Fitting place, angle, two ends, width and background would add 6 to it in pure noise."""
    pyramid = build_pyramid(bar(ROWS - 40, 3), None)
    frames = evidence.build_frames(pyramid, False)
    for frame in frames:
        frame.clutter[...] = 3 / frame.scale  # as if there were white noise

    def squared(stretches):
        segment = Segment(False, 40.0, 0.0, 0.0, 8.0 * stretches - 1)
        trace = tracing.Trace(frames[0], 1, segment, np.ones(stretches, bool))
        return (
            scoring.measure(cut_band(pyramid, trace, False), pyramid, frames, 0).significance ** 2
        )

    # The signal's part is in proportion to the length, so it cancels.
    assert squared(20) - 2 * squared(10) == pytest.approx(6, abs=0.01)


def test_a_blob_adds_little_and_a_row_of_three_is_no_line():
    def significance(sigmas):
        level = scoring.sustained_level(sigmas, np.ones(len(sigmas), bool), 4)
        return scoring.significance_of(sigmas, level, 4, penalty=0)

    even = np.full(36, 3.0)
    assert significance(even) == pytest.approx(18, abs=0.3)
    assert significance(np.r_[even, 1000]) < 20
    assert significance(np.tile([100.0, 90, 0], 3)) < scoring.CONVINCING


def finding(row, start=0, stop=100, width=3, contrast=1, score=50):
    segment = Segment(False, row, 0.1, start, stop)
    return Detection(segment, width, contrast, score, score, [segment])


def test_pieces_are_joined_unless_far_apart_or_opposite():
    (whole,) = merging.merged([finding(10, score=40), finding(10, 150, 250, score=30)], False)
    assert (*whole.segment, whole.score) == pytest.approx((False, 10, 0.1, 0, 250, 50))
    for other in (finding(10, 900, 990), finding(10, 150, 250, contrast=-1), finding(20, 150, 250)):
        assert len(merging.merged([finding(10), other], False)) == 2


def test_repeats_halos_gaps_and_blurs_are_dropped():
    pair = [finding(10), finding(16)]
    for echo in (
        finding(10.3, 20, 60, score=20),
        finding(6, contrast=-0.2, score=20),
        finding(13, contrast=-1, score=90),
        finding(13, width=10, contrast=0.5, score=90),
    ):
        assert merging.merged([*pair, echo], False) == pair
