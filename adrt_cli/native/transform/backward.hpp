// The inverse and the adjoint. Both run the forward passes in reverse, and differ only in their
// `Rule` for splitting a section; see tile.hpp.

// Fills a tile's slopes with `length` offsets of the plane, from (first_offset, first_slope) on.
// Each of the inverse's differences will move the data one offset back, so it starts reading that
// many offsets early.
template <class Rule, class Lane>
ADRT_NOINLINE void take_sums(const Job& job, const Plan& plan, Index first_offset,
                             Index first_slope, Index length, Tile<Lane>& tile) {
    assert(length <= tile.shape.offsets.end);
    Strip<Lane> strip;
    const Index count = tile.shape.rows, first = first_offset - differences<Rule>(plan.side);
    for (Index r = 0; r < length; r += kStrip) {
        const Span held = (plan.held - (first + r)).within({0, kStrip});
        for (Index k = 0; held.size() < kStrip && k < kStrip; ++k)
            if (!held.holds(k)) std::fill_n(strip.rows[k], count, Lane(0));
        if (!held.empty()) {
            const Index start = plan.sum(first + r + held.begin, first_slope);
            Block block{start, plan.pitch, held.size(), count};
            if (count < plan.pitch && r + kStrip < length) block.ahead = kStrip * plan.pitch;
            read_sums(job, block, strip.rows + held.begin);
        }
        strip.give(tile.slopes, count, r);
    }
}

// The nested running sums (Rim's equation 2.8) that turn differences back into pixels. They run
// down the strips of a tile, and on into the next tile of the same columns.
template <class Lane>
class RunningSums {
  public:
    RunningSums(int levels, Index columns) : levels_(levels), columns_(columns) {
        assert(levels <= kMostLevels && columns <= kWidestPass);
        for (int level = 0; level < levels; ++level)
            std::fill_n(totals_[level], round_up(columns, kLanes<Lane>), Lane(0));
    }

    void carry_through(Strip<Lane>& strip) {
        for (Index c = 0; c < columns_; c += kLanes<Lane>) {
            Vector<Lane, kLanes<Lane>> rows[kStrip];
            ADRT_UNROLL for (Index k = 0; k < kStrip; ++k) rows[k] = load(strip.rows[k] + c);
            for (int level = 0; level < levels_; ++level) {
                auto total = load(totals_[level] + c);
                ADRT_UNROLL for (Index k = 0; k < kStrip; ++k) rows[k] = total = total + rows[k];
                store(totals_[level] + c, total);
            }
            ADRT_UNROLL for (Index k = 0; k < kStrip; ++k) store(strip.rows[k] + c, rows[k]);
        }
    }

  private:
    static constexpr int kMostLevels = log2_of(kLargestSide);
    const int levels_;
    const Index columns_;
    Lane totals_[kMostLevels][kWidestPass];
};

// Splits a tile's sections, and sends them to these rows of the turned image, from `first_column`.
template <class Rule, class Lane>
ADRT_NOINLINE void split_to_pixels(const Array& pixels, const Plan& plan, Span rows,
                                   Index first_column, Tile<Lane>& tile,
                                   RunningSums<Lane>& running_sums) {
    const Span live = (plan.columns - first_column).within({0, tile.shape.rows});
    for (Index first = 0; first < tile.shape.rows; first += tile.shape.width)
        tile.template split<Rule>(first, rows.size(), live);

    const auto pixel = [&](Index row) { return plan.pixel(row, first_column + live.begin); };
    Strip<Lane> strip;
    for (Index i = 0; i < rows.parts(kStrip) && (Rule::kDifferences || !plan.steep); ++i) {
        const Span some = rows.part(i, kStrip);
        strip.take(tile.columns, live.end, i * kStrip);
        if constexpr (Rule::kDifferences) running_sums.carry_through(strip);
        if (plan.steep) {
            strip.give(tile.columns, live.end, i * kStrip);
        } else {
            Block block{pixel(some.begin), plan.row_step, some.size(), live.size()};
            block.ahead = kStrip * plan.row_step;
            write_pixels(pixels, block, strip.rows, live.begin);
        }
    }
    if (plan.steep) {
        const Block columns{pixel(rows.begin), plan.column_step, live.size(), rows.size(), true};
        write_pixels(pixels, columns, tile.columns + live.begin, 0);
    }
}

template <class Rule, class Lane>
void backward_in_one_pass(const Job& job, Threads& threads) {
    const Span all_columns{0, job.plane_columns};
    const Index columns = one_pass_columns(job), offsets = one_pass_offsets(job);
    assert(offsets % kStrip == 0);  // The running sums must carry on from tile to tile.
    const Index runs = all_columns.parts(columns);
    threads.run(job.images * runs, [&](Index i, Workspace& workspace) {
        for (Index plane = 0; plane < job.planes_used(); ++plane) {
            const Plan plan(job, i / runs, plane, all_columns.part(i % runs, columns));
            const Index longest = std::min(offsets, plan.rows.size()) + plan.side - 1;
            Tile<Lane> tile({plan.slopes, plan.side, {0, longest}}, workspace.tile);
            RunningSums<Lane> running_sums(differences<Rule>(plan.side), plan.slopes);
            for (Index band = 0; band < plan.rows.parts(offsets); ++band) {
                const Span rows = plan.rows.part(band, offsets);
                take_sums<Rule>(job, plan, rows.begin, 0, rows.size() + plan.side - 1, tile);
                split_to_pixels<Rule>(job.pixels, plan, rows, 0, tile, running_sums);
            }
        }
    });
}

// Splits a tile into slope t of every section, and stores those. It undoes `SecondPass::join`.
template <class Rule, class Lane>
void split_to_partials(const Plan& plan, const Partials<Lane>& partials, Index t, Span band,
                       Tile<Lane>& tile, Index first) {
    const Span live = plan.live_sections();
    const int later = differences<Rule>(plan.width);
    tile.template split<Rule>(first, band.size(), live + first);
    for (Index j = live.begin; j < live.end; ++j) {
        const Span part = plan.reach(j, t, later).within(band);
        if (part.empty()) continue;
        const Lane* const from = tile.columns[first + j] + (part.begin - band.begin);
        std::copy_n(from, part.size(), partials.at(j, t, part));
    }
}

// Undoes the second pass for these `slopes` of the first, at the offsets of `band`.
template <class Rule, class Lane>
void split_band(const Job& job, const Plan& plan, const Partials<Lane>& partials, Span band,
                Span slopes, Memory& memory) {
    const Span live = plan.live_sections();
    const Index group = slopes_per_tile(plan), halo = plan.sections - 1;
    Tile<Lane> tile({group * plan.sections, plan.sections, {0, band.size() + halo}}, memory);
    for (Index t = slopes.begin; t < slopes.end; t += group) {
        const Span last = plan.reach(live.end - 1, t + group - 1, differences<Rule>(plan.width));
        const Span wanted = Span{plan.reach(live.begin, t).begin, last.end}.within(band);
        if (wanted.empty()) continue;
        take_sums<Rule>(job, plan, wanted.begin, t * plan.sections, wanted.size() + halo, tile);
        for (Index k = 0; k < group; ++k)
            split_to_partials<Rule>(plan, partials, t + k, wanted, tile, k * plan.sections);
    }
}

template <class Rule, class Lane>
void undo_first_pass(const Array& pixels, const Plan& plan, const Partials<Lane>& partials,
                     Threads& threads) {
    const Span live = plan.live_sections();
    threads.run(live.size(), [&](Index i, Workspace&) {
        Tile<Lane> tile = partials.tile(live.begin + i);
        RunningSums<Lane> running_sums(differences<Rule>(plan.side), plan.width);
        const Index first_column = plan.section(live.begin + i).begin;
        split_to_pixels<Rule>(pixels, plan, plan.rows, first_column, tile, running_sums);
    });
}

template <class Rule, class Lane>
void backward_in_two_passes(const Job& job, Threads& threads) {
    each_plan(job, threads, [&](const Plan& plan, Threads& team) {
        const Partials<Lane> partials(plan, team.partials());
        // Each partial sum depends on as many rows as there are sections, so a band's edges are
        // left to its neighbours. Rows before the first band and after the last count as zeros.
        const Span own = plan.held + differences<Rule>(plan.side);
        const Span offsets{job.band.is_first ? 0 : own.begin,
                           job.band.is_last ? plan.offsets : own.end - (plan.sections - 1)};
        each_block(plan, offsets, kBackwardBand, team,
                   [&](Span band, Span slopes, Workspace& workspace) {
                       split_band<Rule>(job, plan, partials, band, slopes, workspace.tile);
                   });
        if (job.band.is_last) undo_first_pass<Rule>(job.pixels, plan, partials, team);
    });
}
