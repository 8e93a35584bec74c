// What the transform's kernels are asked to do.
#pragma once

#include <array>

#include "../types.hpp"

namespace adrt {

enum class Verb { forward, matches, inverse, backproject, normal };
// `not_finite` means that a float pixel is not finite, or so large that a sum might not be.
enum class Outcome { done, mismatch, not_finite, wrong_types };
// How a kernel treats float pixels. transform/kernels.py explains each way.
enum class Floats { unchecked, checked, on_grid };

constexpr int kQuadrants = 4;
constexpr Index kLargestSide = 32768;  // Beyond this, sums of 16-bit pixels overflow 32 bits.

// Returns whether a quadrant's lines run down the image, rather than across it.
constexpr bool is_steep(int quadrant) { return quadrant == 0 || quadrant == 3; }

// The offsets of a plane that a job's array of sums holds. Usually that is all of them. A large
// plane can instead be given in several bands, in order, to jobs that share one workspace.
struct Band {
    Span offsets;
    bool is_first, is_last;
};

struct Job {
    Verb verb;
    Array pixels;  // (images, height, width)
    Array sums;    // (images, planes, plane_rows, plane_columns); `normal` has none
    Array totals;  // where `normal` adds its result, in the shape of `pixels`
    Index images, height, width;
    Index planes, plane_rows, plane_columns;
    Index side;                             // how many columns are joined: the length of a line
    std::array<int, kQuadrants> quadrants;  // the quadrant of each plane
    Band band;
    double step;               // the unit in which `inverse` counts
    Floats floats;             // for `forward` and `backproject`
    const double* grid_steps;  // for each image, the step that its pixels are rounded to; or null

    Index plane_size() const { return plane_rows * plane_columns; }
    // One quadrant determines the image, so `inverse` reads only the first.
    Index planes_used() const { return verb == Verb::inverse ? 1 : planes; }
};

}  // namespace adrt
