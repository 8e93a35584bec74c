// The forward transform: from an image to its planes, in one pass or in two.

// Fills a tile with the turned image from (first_row, first_column) on, and joins its sections.
template <class Lane>
void join_pixels(const Job& job, const Plan& plan, Index first_row, Index first_column,
                 Index length, Tile<Lane>& tile) {
    const Index count = tile.shape.rows, width = tile.shape.width;
    const Span data = (plan.rows - first_row).within({1 - width, length});
    const Span live = (plan.columns - first_column).within({0, count});
    const auto pixel = [&](Index r) {
        return plan.pixel(first_row + r, first_column + live.begin);
    };
    if (plan.steep) {
        const Block columns{pixel(data.begin), plan.column_step, live.size(), data.size(), true};
        read_pixels(job, columns, tile.columns + live.begin, data.begin, plan.image);
    } else {
        assert(live.begin == 0);
        Strip<Lane> strip;
        for (Index r = data.begin; r < data.end; r += kStrip) {
            const Index rows = std::min(kStrip, data.end - r);
            Block block{pixel(r), plan.row_step, rows, live.size()};
            if (r + 2 * kStrip < data.end) block.ahead = 2 * kStrip * plan.row_step;
            read_pixels(job, block, strip.rows, 0, plan.image);
            strip.give(tile.columns, live.size(), r);
        }
    }
    for (Index first = 0; first < count; first += width) {
        for (Index c = 0; c < width; ++c) {
            const Index end = live.holds(first + c) ? data.end : data.begin;
            zero_outwards(tile.columns[first + c], {-c, data.begin}, {end, length});
        }
        tile.join(first, length, data, live);
    }
}

// Sends a joined tile to these offsets of the plane, from `first_slope` on.
template <class Lane>
void put_sums(const Plan& plan, const Tile<Lane>& tile, Span offsets, Index first_slope,
              Sink& sink) {
    Strip<Lane> strip;
    const Index count = tile.shape.rows;
    for (Index i = 0; i < offsets.parts(kStrip); ++i) {
        const Span rows = offsets.part(i, kStrip);
        Block block{plan.sum(rows.begin, first_slope), plan.pitch, rows.size(), count};
        if (count < plan.pitch && rows.end < offsets.end) block.ahead = kStrip * plan.pitch;
        strip.take(tile.slopes, count, i * kStrip);
        sink.put(block, strip.rows);
    }
}

inline void put_zeros(const Plan& plan, Span offsets, Span slopes, Sink& sink) {
    if (offsets.empty()) return;
    const Index start = plan.sum(offsets.begin, slopes.begin);
    sink.put_zeros({start, plan.pitch, offsets.size(), slopes.size()});
}

template <class Lane>
void forward_in_one_pass(const Job& job, Sink& sink, Threads& threads) {
    const Span all_offsets{0, job.plane_rows}, all_columns{0, job.plane_columns};
    const Index columns = one_pass_columns(job), offsets = one_pass_offsets(job);
    const Index runs = all_columns.parts(columns), per_plane = runs * all_offsets.parts(offsets);
    threads.run(job.images * job.planes * per_plane, [&](Index i, Workspace& workspace) {
        if (sink.found_mismatch()) return;
        const Index plane = i / per_plane;
        const Plan plan(job, plane / job.planes, plane % job.planes,
                        all_columns.part(i % runs, columns));
        const Span band = all_offsets.part(i % per_plane / runs, offsets);
        const Span reached = Span{plan.rows.begin, plan.rows.end + plan.side - 1}.within(band);
        put_zeros(plan, {band.begin, reached.begin}, {0, plan.slopes}, sink);
        put_zeros(plan, {reached.end, band.end}, {0, plan.slopes}, sink);
        if (reached.empty()) return;
        Tile<Lane> tile({plan.slopes, plan.side, {1 - plan.side, reached.size()}}, workspace.tile);
        join_pixels(job, plan, reached.begin, 0, reached.size(), tile);
        put_sums(plan, tile, reached, 0, sink);
    });
}

// Joins the columns of each live section, which leaves the partial sums.
template <class Lane>
void first_pass(const Job& job, const Plan& plan, const Partials<Lane>& partials,
                Threads& threads) {
    const Span live = plan.live_sections();
    threads.run(live.size(), [&](Index i, Workspace&) {
        Tile<Lane> tile = partials.tile(live.begin + i);
        const Index first_column = plan.section(live.begin + i).begin;
        join_pixels(job, plan, plan.rows.begin, first_column, tile.shape.offsets.end, tile);
    });
}

// The second pass. It reuses one tile to join the partial sums of one slope after another.
template <class Narrow, class Wide>
class SecondPass {
  public:
    Tile<Wide> tile;

    SecondPass(const Plan& plan, const Partials<Narrow>& partials, Index rows, Index longest,
               Workspace& workspace)
        : tile({rows, plan.sections, {-plan.sections, longest}}, workspace.tile),
          edges_({4, 4, tile.shape.offsets}, workspace.edges),
          plan_(plan),
          partials_(partials) {}

    // Joins slope t of every section, at the offsets of `band`, in the rows from `first` on.
    void join(Index t, Span band, Index first) {
        Span live{first + plan_.sections, first};
        for (Index j = 0; j < plan_.sections; j += 4) {
            bool is_live = false;
            for (Index k = 0; k < 4; ++k) is_live |= !reach(j + k, t, band).empty();
            if (is_live) {
                Source<Narrow> sources[4];
                for (Index k = 0; k < 4; ++k) sources[k] = source(j + k, t, band);
                tile.join_sources(first + j, sources, {-j, band.size()});
                live = {std::min(live.begin, first + j), first + j + 4};
            } else {
                for (Index k = 0; k < 4; ++k)
                    zero_outwards(tile.columns[first + j + k], {-j, 0}, {0, band.size()});
            }
        }
        tile.join(first, band.size(), tile.shape.offsets, live, 4);
    }

  private:
    Tile<Narrow> edges_;
    const Plan& plan_;
    const Partials<Narrow>& partials_;

    // Returns the offsets of slope t of section j that the band needs, and that may not be zero.
    Span reach(Index j, Index t, Span band) const {
        if (!plan_.live_sections().holds(j)) return {band.end, band.end};
        return plan_.reach(j, t).within({band.begin - j, band.end});
    }

    // Returns this slope's partial sums, and the next slope's to be prefetched meanwhile.
    Source<Narrow> source(Index j, Index t, Span band) {
        const Narrow* const now = column(j, t, band);
        const Span next = t + 1 < plan_.width ? reach(j, t + 1, band) : Span{};
        return {now, next.empty() ? now : partials_.at(j, t + 1, next)};
    }

    // Returns the partial sums of slope t of section j, from the start of the band. If they begin
    // or end inside the band, it returns a copy that is padded with zeros.
    const Narrow* column(Index j, Index t, Span band) {
        const Span held = reach(j, t, band), inside = held - band.begin;
        if (held.size() == band.size() + j) return partials_.at(j, t, band);
        Narrow* const copy = edges_.columns[j % 4];
        if (!held.empty()) std::copy_n(partials_.at(j, t, held), held.size(), copy + inside.begin);
        zero_outwards(copy, {-j, inside.begin}, {inside.end, band.size()});
        return copy;
    }
};

// Runs the second pass for these `wanted` slopes of the first, at the offsets of `band`.
template <class Narrow, class Wide>
void join_band(const Plan& plan, const Partials<Narrow>& partials, Span band, Span wanted,
               Sink& sink, Workspace& workspace) {
    const Span live = plan.live_sections();
    const Index group = slopes_per_tile(plan), count = group * plan.sections;
    SecondPass<Narrow, Wide> pass(plan, partials, count, band.size(), workspace);
    // Steeper lines reach the image at larger offsets. So the slopes that miss the band, whose sums
    // are zeros, are the first few and the last few.
    const auto ends_before = [&](Index t) {
        return plan.reach(live.end - 1, t).end + plan.sections - 1 <= band.begin;
    };
    const auto starts_after = [&](Index t) { return plan.reach(live.begin, t).begin >= band.end; };
    Span slopes = wanted;
    while (!slopes.empty() && ends_before(slopes.begin + group - 1)) slopes.begin += group;
    while (!slopes.empty() && starts_after(slopes.end - group)) slopes.end -= group;
    put_zeros(plan, band, {wanted.begin * plan.sections, slopes.begin * plan.sections}, sink);
    put_zeros(plan, band, {slopes.end * plan.sections, wanted.end * plan.sections}, sink);

    for (Index t = slopes.begin; t < slopes.end && !sink.found_mismatch(); t += group) {
        for (Index k = 0; k < group; ++k) pass.join(t + k, band, k * plan.sections);
        put_sums(plan, pass.tile, band, t * plan.sections, sink);
    }
}

// Sums in `Narrow` lanes in the first pass, and in `Wide` ones in the second.
template <class Narrow, class Wide>
void forward_in_two_passes(const Job& job, Sink& sink, Threads& threads) {
    each_plan(job, threads, [&](const Plan& plan, Threads& team) {
        if (sink.found_mismatch()) return;
        const Partials<Narrow> partials(plan, team.partials());
        if (job.band.is_first) first_pass(job, plan, partials, team);
        each_block(plan, plan.held, kBand, team, [&](Span band, Span slopes, Workspace& workspace) {
            join_band<Narrow, Wide>(plan, partials, band, slopes, sink, workspace);
        });
    });
}
