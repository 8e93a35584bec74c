// What the transform's kernels are asked to do.
#pragma once

#include <array>

#include "../types.hpp"

namespace adrt {

enum class Verb { forward, matches, inverse, backproject, normal };
enum class Outcome { done, mismatch, wrong_types };

constexpr int kQuadrants = 4;
constexpr Index kLargestSide = 32768;  // the last at which sums of 16-bit pixels fit 32 bits

// Whether a quadrant's lines run down the image, rather than across it.
constexpr bool is_steep(int quadrant) { return quadrant == 0 || quadrant == 3; }

struct Job {
    Verb verb;
    Array pixels;  // (images, height, width)
    Array sums;    // (images, planes, plane_rows, plane_columns); `normal` has none
    Array totals;  // where `normal` adds its result, in the shape of `pixels`
    Index images, height, width;
    Index planes, plane_rows, plane_columns;
    Index side;                             // how many columns are joined: the length of a line
    std::array<int, kQuadrants> quadrants;  // which one each plane is
    double step;                            // the unit in which `inverse` counts

    Index plane_size() const { return plane_rows * plane_columns; }
    // One quadrant determines the image, so `inverse` reads only the first.
    Index planes_used() const { return verb == Verb::inverse ? 1 : planes; }
};

}  // namespace adrt
