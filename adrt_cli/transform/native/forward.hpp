// Image to sinogram. The sums go to a sink, which writes them or compares them.

template <class Sum>
struct Writer {
    Sum* plane;
    bool stopped() const { return false; }
    void zeros(Index at, Index count) { std::fill_n(plane + at, count, Sum(0)); }
    template <class Lane>
    ADRT_INLINE void sums(Index at, const Lane* values, Index count) {
        convert(values, plane + at, count);
    }
};

// `Exact` is a type that holds both sides of the comparison without rounding.
template <class Sum, class Exact>
struct Checker {
    const Sum* plane;
    std::atomic<bool> failed{false};
    bool stopped() const { return failed.load(std::memory_order_relaxed); }
    void zeros(Index at, Index count) {
        int differs = 0;
        for (Index i = 0; i < count; ++i) differs |= plane[at + i] != 0;
        if (differs) failed = true;
    }
    template <class Lane>
    ADRT_INLINE void sums(Index at, const Lane* values, Index count) {
        int differs = 0;
        in_runs(count,
                [&](Index i) { differs |= Exact(plane[at + i]) != value_as<Exact>(values[i]); });
        if (differs) failed = true;
    }
};

// Fills the tile's columns with the rows `wanted` of one section of the turned image.
template <class Pixel, class Lane>
void load_pixels(const Plan& plan, const Pixel* image, Index section, Span wanted,
                 Tile<Lane>& tile) {
    const Span all{section * plan.width, (section + 1) * plan.width};
    const Span columns = plan.columns_of(section), rows = plan.rows.within(wanted);
    // Column by column where they are contiguous, or too few to be worth transposing.
    if (plan.steep || plan.width < kStrip) {
        for (Index c = all.begin; c < all.end; ++c) {
            const Span part = columns.holds(c) ? rows : Span{wanted.end, wanted.end};
            Lane* to = zero_around(tile.columns[c - all.begin], wanted, part);
            if (part.empty()) continue;
            const Pixel* from = image + plan.pixel(part.begin, c);
            if (plan.steep) convert<-1>(from, to, part.size());
            else
                for (Index i = 0; i < part.size(); ++i)
                    to[i] = value_as<Lane>(from[i * plan.row_step]);
        }
        return;
    }
    for (Index first = wanted.begin; first < wanted.end; first += kStrip) {
        for (Index k = 0; k < kStrip; ++k) {
            if (const Index ahead = first + k + 4 * kStrip; rows.holds(ahead))
                prefetch(image + plan.pixel(ahead, columns.begin), columns.size());
            const Span part = rows.holds(first + k) ? columns : Span{all.end, all.end};
            Lane* to = zero_around(tile.strip[k], all, part);
            if (!part.empty()) convert(image + plan.pixel(first + k, part.begin), to, part.size());
        }
        tile.from_strip(tile.columns, first - wanted.begin);
    }
}

// The first pass, for one section.
template <class Pixel, class Lane>
void sum_section(const Plan& plan, const Pixel* image, Index section,
                 const Partials<Lane>& partials, Memory& scratch) {
    const Span offsets = plan.partial_offsets();
    const Index longest = std::min(offsets.size(), kTileLength);
    Tile<Lane> tile(plan.width, longest, scratch);
    for (Index first = offsets.begin; first < offsets.end; first += longest) {
        const Index length = std::min(longest, offsets.end - first);
        load_pixels(plan, image, section, {first - tile.halo, first + length}, tile);
        tile.join(length, {0, plan.width});
        for (Index t = 0; t < plan.width; ++t)
            std::copy_n(tile.slopes[t] + tile.halo, length, partials.at(section, t, first));
    }
}

// The second pass, for a band of whole sinogram rows.
template <class Wide, class Narrow, class Sink>
void sum_band(const Plan& plan, const Partials<Narrow>& partials, Span band, Sink& sink,
              Memory& scratch) {
    Tile<Wide> tile(plan.sections, band.size(), scratch);
    const Span wanted{band.begin - tile.halo, band.end}, present = plan.live_sections();
    // The offsets at which slope t of section j adds something.
    const auto reach = [&](Index j, Index t) {
        if (!present.holds(j)) return Span{wanted.end, wanted.end};
        return Span{plan.rows.begin + j * t, plan.rows.end + (j + 1) * t}.within(wanted);
    };
    // Both ends of a slope's reach grow with t, so the slopes that miss the band are outermost.
    Span slopes{0, plan.width};
    while (!slopes.empty() && reach(present.end - 1, slopes.begin).end == wanted.begin)
        ++slopes.begin;
    while (!slopes.empty() && reach(present.begin, slopes.end - 1).begin == wanted.end)
        --slopes.end;
    for (Index r = band.begin; r < band.end; ++r) {
        const Index end = slopes.end * plan.sections;
        sink.zeros(r * plan.pitch, slopes.begin * plan.sections);
        sink.zeros(r * plan.pitch + end, plan.side - end);
    }
    for (Index t = slopes.begin; t < slopes.end && !sink.stopped(); ++t) {
        Span live{plan.sections, 0};
        for (Index j = 0; j < plan.sections; ++j) {
            const Span part = reach(j, t);
            Wide* to = zero_around(tile.columns[j], wanted, part);
            if (part.empty()) continue;
            convert(partials.at(j, t, part.begin - j * t), to, part.size());
            live = {std::min(live.begin, j), j + 1};
        }
        tile.join(band.size(), live);
        Index upcoming = t + 1 < slopes.end ? 0 : plan.sections;
        for (Index first = 0; first < band.size(); first += kStrip) {
            // A few sections per strip, so that the next slope arrives while this one leaves.
            for (; upcoming < plan.sections && upcoming * band.size() <= first * plan.sections;
                 ++upcoming) {
                const Span part = reach(upcoming, t + 1);
                const Index offset = part.begin - upcoming * (t + 1);
                if (!part.empty()) prefetch(partials.at(upcoming, t + 1, offset), part.size());
            }
            tile.to_strip(tile.slopes, tile.halo + first);
            for (Index k = 0; k < std::min(kStrip, band.size() - first); ++k) {
                const Index at = (band.begin + first + k) * plan.pitch + t * plan.sections;
                sink.sums(at, tile.strip[k], plan.sections);
                if (first + k + kStrip < band.size())
                    prefetch(sink.plane + at + kStrip * plan.pitch, plan.sections);
            }
        }
    }
}

// Sums in `Narrow` lanes inside the sections and in `Wide` ones across them.
template <class Pixel, class Narrow, class Wide, class Sink>
void forward(const Plan& plan, const Pixel* image, Sink& sink, Threads& threads, Memory& memory) {
    const Partials<Narrow> partials(plan, memory);
    const Span sections = plan.live_sections();
    threads.run(sections.size(), [&](Index i, Memory& scratch) {
        sum_section(plan, image, sections.begin + i, partials, scratch);
    });
    const Index rows = band_rows(plan.side), bands = (plan.offsets() + rows - 1) / rows;
    threads.run(bands, [&](Index i, Memory& scratch) {
        // Alternately from each half: threads that fault in the same huge page both clear it.
        const Index first = (i / 2 + i % 2 * ((bands + 1) / 2)) * rows;
        const Span band = Span{first, first + rows}.within({0, plan.offsets()});
        sum_band<Wide>(plan, partials, band, sink, scratch);
    });
}
