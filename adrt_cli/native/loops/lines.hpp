// The inner loops of the search for lines. analysis/lines/loops.py defines each, bit for bit.
#pragma once

#include <cmath>
#include <cstring>
#include <utility>

#include "../types.hpp"

namespace adrt::lines {

// Rows are counted in fixed point, which needs no rounding from one column to the next.
constexpr int kFractionBits = 30;
constexpr i64 kOne = i64(1) << kFractionBits;
// A track must stay nearer than this many rows, or it would overflow the fixed point.
constexpr double kFarthestRow = 1 << 30;

// An image whose rows and columns are any number of bytes apart.
struct StridedImage {
    const char* origin;
    Index height, width, row_bytes, column_bytes;
};

// Reads a value with memcpy, because strides need not keep it aligned.
template <class T>
float load(const char* address) {
    T value;
    std::memcpy(&value, address, sizeof value);
    return float(value);
}

// Writes `count` means along one track, each of `stretch` columns, from column `first` on.
template <class T>
void track_means(const StridedImage image, double row, double tilt, Index first, Index stretch,
                 float* means, Index count) {
    // Interpolation reads the row below a position, so positions stop just short of the last row.
    const i64 last_position = (image.height - 1) * kOne - 1;
    const Index last_column = image.width - 1;
    const auto sample = [&](i64 position, Index column) {
        const char* address = image.origin + (position >> kFractionBits) * image.row_bytes +
                              column * image.column_bytes;
        const float upper = load<T>(address), lower = load<T>(address + image.row_bytes);
        return upper + float(i32(position & (kOne - 1))) / float(kOne) * (lower - upper);
    };
    const auto rise = i64(std::floor(tilt * double(kOne)));
    auto position = i64(std::floor(row * double(kOne))) + rise * first;
    for (Index index = 0, column = first; index < count; ++index) {
        const Index stop = column + stretch;
        const i64 end = position + rise * (stretch - 1);
        const bool is_inside = std::min(position, end) >= 0 &&
                               std::max(position, end) <= last_position && stop - 1 <= last_column;
        float total = 0;
        if (is_inside) {
            for (; column < stop; ++column, position += rise) total += sample(position, column);
        } else {
            for (; column < stop; ++column, position += rise)
                total += sample(std::clamp<i64>(position, 0, last_position),
                                std::min(column, last_column));
        }
        means[index] = total / float(stretch);
    }
}

struct Run {
    Index row, start, stop;
};

// Returns the slice of any one row that has the greatest sum.
inline Run best_run(const float* gains, Index rows, Index columns) {
    float best_sum = 0;
    Run best{0, 0, 0};
    for (Index row = 0; row < rows; ++row) {
        // The best run that ends at a column starts where the running total was lowest.
        float total = 0, lowest = 0;
        for (Index start = 0, stop = 1; stop <= columns; ++stop) {
            total += *gains++;
            if (total < lowest) lowest = total, start = stop;
            if (total - lowest > best_sum) best_sum = total - lowest, best = {row, start, stop};
        }
    }
    return best;
}

// Returns the flat indices of the greatest and the least value in the cell that starts at `corner`.
inline std::pair<Index, Index> cell_extremes(const i32* plane, Index pitch, Index corner,
                                             Index height, Index width) {
    // Each row's extremes are found in vectors. Only the winning rows are searched for the index.
    i32 greatest = plane[corner], least = greatest;
    const i32 *greatest_row = plane + corner, *least_row = greatest_row;
    for (Index r = 0; r < height; ++r) {
        const i32* row = plane + corner + r * pitch;
        i32 high = greatest, low = least;
        for (Index c = 0; c < width; ++c)
            high = std::max(high, row[c]), low = std::min(low, row[c]);
        if (high > greatest) greatest = high, greatest_row = row;
        if (low < least) least = low, least_row = row;
    }
    return {std::find(greatest_row, greatest_row + width, greatest) - plane,
            std::find(least_row, least_row + width, least) - plane};
}

}  // namespace adrt::lines
