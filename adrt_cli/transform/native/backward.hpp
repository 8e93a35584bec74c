// Sinogram to image: the forward passes in reverse, under one of two rules for a split.

// The transpose of a join. Its results are added to the image.
struct Adjoint {
    static constexpr bool kDifferences = false;
    template <class T>
    static ADRT_INLINE auto left(const T* even, const T* odd) {
        return load(even) + load(odd);
    }
    template <class T>
    static ADRT_INLINE auto right(const T* even, const T* odd) {
        return load(even) + load(odd + 1);
    }
};

// The inverse of a join, less its running sum: each half comes out as x[r + 1] - x[r].
// Running sums commute with splits, so all log N of them wait until the end, where they run
// across whole vectors of columns. Until then nothing depends on distant offsets.
struct Inverse {
    static constexpr bool kDifferences = true;
    template <class T>
    static ADRT_INLINE auto left(const T* even, const T* odd) {
        return load(odd + 1) - load(even);
    }
    template <class T>
    static ADRT_INLINE auto right(const T* even, const T* odd) {
        return load(even + 1) - load(odd + 1);
    }
};

// The low bits of sum / step. NaN and sums out of range give some number, with no undefined
// behaviour; verification then rejects the image.
template <class Lane, class Sum>
ADRT_INLINE Lane low_bits(Sum sum, double step) {
    if constexpr (std::is_floating_point_v<Lane>) {
        return Lane(sum);
    } else if constexpr (sizeof(Lane) == 8) {
        const double steps = sum / step;
        return Lane(i64(std::abs(steps) < 0x1p63 ? steps : 0));
    } else if constexpr (std::is_floating_point_v<Sum>) {
        return Lane(i32(std::abs(sum) < Sum(0x1p31) ? sum : 0));
    } else {
        return Lane(sum);
    }
}

template <class Lane, class Sum>
ADRT_INLINE void load_sums(const Sum* __restrict from, Lane* __restrict to, Index count,
                           double step) {
    in_runs(count, [=](Index i) { to[i] = low_bits<Lane>(from[i], step); });
}

// Undoes the second pass for slope t of every section.
template <class Rule, class Lane, class Sum>
void split_slope(const Plan& plan, const Sum* plane, double step, Index t,
                 const Partials<Lane>& partials, Memory& scratch) {
    const Span live = plan.live_sections(), own = plan.partial_offsets();
    const Span offsets{own.begin + live.begin * t, own.end + (live.end - 1) * t};
    // Each difference moves the data one offset back; reading late makes up for all of them.
    const Index delay = Rule::kDifferences ? log2_of(plan.side) : 0;
    const Index longest = std::min(offsets.size(), kTileLength);
    Tile<Lane> tile(plan.sections, longest, scratch);
    for (Index first = offsets.begin; first < offsets.end; first += longest) {
        const Span done = Span{first, first + longest}.within(offsets);
        for (Index at = 0; at < done.size() + plan.sections - 1; at += kStrip) {
            for (Index k = 0; k < kStrip; ++k) {
                const Index r = first + at + k - delay;
                if (r < 0 || r >= plan.offsets()) {
                    std::fill_n(tile.strip[k], plan.sections, Lane(0));
                    continue;
                }
                const Sum* row = plane + r * plan.pitch + t * plan.sections;
                load_sums(row, tile.strip[k], plan.sections, step);
                if (r + kStrip < plan.offsets()) prefetch(row + kStrip * plan.pitch, plan.sections);
            }
            tile.from_strip(tile.slopes, at);
        }
        tile.template split<Rule>(done.size(), live);
        for (Index j = live.begin; j < live.end; ++j) {
            const Span part = Span{own.begin + j * t, own.end + j * t}.within(done);
            if (part.empty()) continue;
            std::copy_n(tile.columns[j] + (part.begin - first), part.size(),
                        partials.at(j, t, part.begin - j * t));
        }
    }
}

// Carries `levels` nested running sums down the strip. `totals` has one row for each.
template <class Lane>
void run_sums(Tile<Lane>& tile, Lane* totals, int levels) {
    for (Index c = 0; c < tile.count; c += kLanes<Lane>) {
        Vector<Lane, kLanes<Lane>> rows[kStrip];
        ADRT_UNROLL for (Index k = 0; k < kStrip; ++k) rows[k] = load(tile.strip[k] + c);
        for (int level = 0; level < levels; ++level) {
            auto total = load(totals + level * tile.halo + c);
            ADRT_UNROLL for (Index k = 0; k < kStrip; ++k) rows[k] = total = total + rows[k];
            store(totals + level * tile.halo + c, total);
        }
        ADRT_UNROLL for (Index k = 0; k < kStrip; ++k) store(tile.strip[k] + c, rows[k]);
    }
}

template <class Rule, int direction, class Lane>
ADRT_INLINE void put_pixels(const Lane* __restrict from, Lane* __restrict to, Index count) {
    in_runs(count, [=](Index i) {
        if constexpr (Rule::kDifferences) to[direction * i] = from[i];
        else to[direction * i] += from[i];
    });
}

// Undoes the first pass for one section.
template <class Rule, class Lane>
void split_section(const Plan& plan, const Partials<Lane>& partials, Index section, Lane* image,
                   Memory& scratch) {
    const Span columns = plan.columns_of(section);
    const Span live{columns.begin - section * plan.width, columns.end - section * plan.width};
    // A whole number of strips, so that the running sums carry on from tile to tile.
    const Index longest = round_up(std::min(plan.rows.size(), kTileLength), kStrip);
    Tile<Lane> tile(plan.width, longest, scratch);
    const int levels = Rule::kDifferences ? log2_of(plan.side) : 0;
    std::vector<Lane> totals(std::size_t(levels * tile.halo));
    for (Index first = plan.rows.begin; first < plan.rows.end; first += longest) {
        const Index length = std::min(longest, plan.rows.end - first);
        for (Index t = 0; t < plan.width; ++t)
            std::copy_n(partials.at(section, t, first), length + plan.width - 1, tile.slopes[t]);
        tile.template split<Rule>(length, live);
        for (Index at = 0; at < length && (levels || !plan.steep); at += kStrip) {
            tile.to_strip(tile.columns, at);
            if (levels) run_sums(tile, totals.data(), levels);
            if (plan.steep) tile.from_strip(tile.columns, at);
            for (Index k = 0; !plan.steep && k < std::min(kStrip, length - at); ++k) {
                Lane* to = image + plan.pixel(first + at + k, columns.begin);
                put_pixels<Rule, 1>(tile.strip[k] + live.begin, to, live.size());
            }
        }
        for (Index c = 0; plan.steep && c < live.size(); ++c) {
            Lane* to = image + plan.pixel(first, columns.begin + c);
            put_pixels<Rule, -1>(tile.columns[live.begin + c], to, length);
        }
    }
}

template <class Rule, class Lane, class Sum>
void backward(const Plan& plan, Lane* image, const Sum* plane, double step, Threads& threads,
              Memory& memory) {
    const Partials<Lane> partials(plan, memory);
    threads.run(plan.width, [&](Index t, Memory& scratch) {
        split_slope<Rule>(plan, plane, step, t, partials, scratch);
    });
    const Span sections = plan.live_sections();
    threads.run(sections.size(), [&](Index i, Memory& scratch) {
        split_section<Rule>(plan, partials, sections.begin + i, image, scratch);
    });
}
