// What the kernels are asked to do, and the small types that they all use.
#pragma once

#include <algorithm>
#include <array>
#include <cassert>
#include <cstddef>
#include <cstdint>

namespace adrt {

using Index = std::ptrdiff_t;
using u8 = std::uint8_t;
using u16 = std::uint16_t;
using u32 = std::uint32_t;
using u64 = std::uint64_t;
using i16 = std::int16_t;
using i32 = std::int32_t;
using i64 = std::int64_t;

enum class Type { u8, u16, i16, i32, i64, f32, f64 };
enum class Verb { forward, matches, inverse, backproject, normal };
enum class Outcome { done, mismatch, wrong_types };

constexpr int kQuadrants = 4;
constexpr Index kLargestSide = 32768;  // the last at which sums of 16-bit pixels fit 32 bits
constexpr Index kCacheLine = 64;

constexpr Index divide_up(Index n, Index unit) { return (n + unit - 1) / unit; }
constexpr Index round_up(Index n, Index unit) { return divide_up(n, unit) * unit; }
constexpr bool is_power_of_two(Index n) { return n > 0 && (n & (n - 1)) == 0; }
constexpr int log2_of(Index n) { return n > 1 ? 1 + log2_of(n / 2) : 0; }

// Whether a quadrant's lines run down the image, rather than across it.
constexpr bool is_steep(int quadrant) { return quadrant == 0 || quadrant == 3; }

// A half-open range.
struct Span {
    Index begin, end;

    Index size() const { return end - begin; }
    bool empty() const { return end <= begin; }
    bool holds(Index i) const { return begin <= i && i < end; }
    bool holds(Span inner) const { return begin <= inner.begin && inner.end <= end; }
    Span operator+(Index shift) const { return {begin + shift, end + shift}; }
    Span operator-(Index shift) const { return {begin - shift, end - shift}; }
    // The part inside `outer`; where there is none, an empty span at the nearer end of it.
    Span within(Span outer) const {
        const Index first = std::clamp(begin, outer.begin, outer.end);
        return {first, std::clamp(end, first, outer.end)};
    }
    // Part `i`, when this is cut into parts of `length` and a last one that may be shorter.
    Span part(Index i, Index length) const {
        return (Span{0, length} + (begin + i * length)).within(*this);
    }
    Index parts(Index length) const { return divide_up(size(), length); }
};

// A caller's C-contiguous array, seen as flat.
struct Array {
    void* data;
    Type type;
    Index size;
};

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
