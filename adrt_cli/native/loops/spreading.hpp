// Lays projections onto the digital lines of a plane. analysis/reconstruction/spreading.py
// defines this, bit for bit.
#pragma once

#include "../types.hpp"

namespace adrt::spreading {

// There are `count` projections of `length` samples, each with a slope, a start and a step.
struct Projections {
    const float* samples;
    const i32* slopes;
    const double *starts, *steps;
    Index count, length;
};

// Fills the plane a row at a time. From one row to the next, each projection advances by only a
// fraction of a sample, so all that is read stays in cache.
inline void spread(float* plane, Index offsets, Index side, const Projections projections) {
    const auto [samples, slopes, starts, steps, count, length] = projections;
    const double last_interval = double(length - 2);
    for (Index offset = 0; offset < offsets; ++offset) {
        float* row = plane + offset * side;
        std::fill_n(row, side, 0.0f);
        const float* projection = samples;
        for (Index k = 0; k < count; ++k, projection += length) {
            // In this order even NaN becomes 0, so both samples are always in bounds.
            const double place =
                std::min(last_interval, std::max(0.0, starts[k] + steps[k] * double(offset)));
            const Index below = Index(place);
            const float fraction = float(place - double(below));
            const float low = projection[below], high = projection[below + 1];
            row[slopes[k]] += low + fraction * (high - low);
        }
    }
}

}  // namespace adrt::spreading
