// The small types that all of the native code uses.
#pragma once

#include <algorithm>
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

constexpr Index kCacheLine = 64;

constexpr Index divide_up(Index n, Index unit) { return (n + unit - 1) / unit; }
constexpr Index round_up(Index n, Index unit) { return divide_up(n, unit) * unit; }
constexpr bool is_power_of_two(Index n) { return n > 0 && (n & (n - 1)) == 0; }
constexpr int log2_of(Index n) { return n > 1 ? 1 + log2_of(n / 2) : 0; }

// A range of indices, from `begin` up to but not including `end`.
struct Span {
    Index begin, end;

    Index size() const { return end - begin; }
    bool empty() const { return end <= begin; }
    bool holds(Index i) const { return begin <= i && i < end; }
    bool holds(Span inner) const { return begin <= inner.begin && inner.end <= end; }
    Span operator+(Index shift) const { return {begin + shift, end + shift}; }
    Span operator-(Index shift) const { return {begin - shift, end - shift}; }
    // Returns the part inside `outer`. If there is none, it is an empty span at the nearer end.
    Span within(Span outer) const {
        const Index first = std::clamp(begin, outer.begin, outer.end);
        return {first, std::clamp(end, first, outer.end)};
    }
    // Returns part `i`, when the span is cut into parts of `length`. The last may be shorter.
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

}  // namespace adrt
