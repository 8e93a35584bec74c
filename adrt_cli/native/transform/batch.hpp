// Batches of planes too small to fill a vector. Here the lanes go across the batch: each offset
// of a tile holds one value from each of kStrip images.

inline bool goes_across_batch(const Job& job) {
    constexpr Index kLargestPlane = 31 * 16;  // This is N = 16. Larger planes fill vectors alone.
    return job.plane_size() <= kLargestPlane && job.plane_columns <= kWidestPass &&
           job.images >= kStrip / 2;
}

// The tile for one quadrant, with tables of where each pixel and each sum lies in it.
template <class Lane>
class BatchTile {
  public:
    const Plan plan;
    Tile<Lane, kStrip> tile;
    std::vector<Lane*> pixels, sums;

    // The sums are placed `delay` offsets further on, to make up for the inverse's differences.
    BatchTile(const Job& job, Index plane, Index delay, Memory& memory)
        : plan(job, 0, plane, {0, job.plane_columns}),
          tile({plan.slopes, plan.side, {1 - plan.side, plan.offsets + delay}}, memory),
          pixels(std::size_t(round_up(job.height * job.width, kStrip)), spare_),
          sums(std::size_t(round_up(job.plane_size(), kStrip)), spare_) {
        for (Index r = plan.rows.begin; r < plan.rows.end; ++r)
            for (Index c = plan.columns.begin; c < plan.columns.end; ++c)
                pixels[std::size_t(plan.pixel(r, c))] = tile.columns[c] + r * kStrip;
        for (Index r = 0; r < plan.offsets; ++r)
            for (Index s = 0; s < plan.slopes; ++s)
                sums[std::size_t(r * plan.slopes + s)] = tile.slopes[s] + (r + delay) * kStrip;
    }

    void zero(Index column, Span offsets) {
        std::fill_n(tile.columns[column] + offsets.begin * kStrip, offsets.size() * kStrip,
                    Lane(0));
    }

  private:
    Lane spare_[kStrip];  // The tables are padded to whole strips with pointers to this.
};

// Each image has `size` values in an array: image i has those from `start + i * step` on. This cuts
// them into blocks that fit a strip, and calls move(block, first) for each, where `first` is the
// index of the block's first value within an image.
template <class Move>
void in_strips(Span images, Index start, Index step, Index size, Move move) {
    for (Index first = 0; first < size; first += kWidestPass) {
        const Index count = std::min(kWidestPass, size - first);
        move(Block{start + images.begin * step + first, step, images.size(), count}, first);
    }
}

// Calls transform(batch_tile, plane, images) for each plane of each kStrip images.
template <class Lane, class Transform>
void each_batch_tile(const Job& job, Index delay, Threads& threads, Transform transform) {
    constexpr Index kImagesPerTask = 8 * kStrip;  // This many repay building a BatchTile's tables.
    const Span all{0, job.images};
    threads.run(all.parts(kImagesPerTask), [&](Index task, Workspace& workspace) {
        const Span images = all.part(task, kImagesPerTask);
        for (Index plane = 0; plane < job.planes_used(); ++plane) {
            BatchTile<Lane> batch(job, plane, delay, workspace.tile);
            for (Index i = 0; i < images.parts(kStrip); ++i)
                transform(batch, plane, images.part(i, kStrip));
        }
    });
}

template <class Lane>
void forward_across_batch(const Job& job, Sink& sink, Threads& threads) {
    const Index pixels = job.height * job.width, sums = job.plane_size();
    each_batch_tile<Lane>(job, 0, threads, [&](BatchTile<Lane>& batch, Index plane, Span images) {
        if (sink.found_mismatch()) return;
        const Plan& plan = batch.plan;
        Strip<Lane> strip;
        for (Index c = 0; c < plan.slopes; ++c) batch.zero(c, {-(c % plan.side), plan.offsets});
        in_strips(images, 0, pixels, pixels, [&](Block block, Index first) {
            read_pixels(job, block, strip.rows, 0, images.begin, 1);
            strip.give(batch.pixels.data() + first, block.count, 0);
        });
        for (Index first = 0; first < plan.slopes; first += plan.side)
            batch.tile.join(first, plan.offsets, plan.rows, plan.columns);
        in_strips(images, plane * sums, job.planes * sums, sums, [&](Block block, Index first) {
            strip.take(batch.sums.data() + first, block.count, 0);
            sink.put(block, strip.rows);
        });
    });
}

// Takes one of the running sums of Rim's equation 2.8, down every column.
template <class Lane>
void run_sums_down(BatchTile<Lane>& batch) {
    const Plan& plan = batch.plan;
    for (Index c = plan.columns.begin; c < plan.columns.end; ++c) {
        Lane total[kStrip] = {};
        for (Index r = plan.rows.begin; r < plan.rows.end; ++r) {
            Lane* const lanes = batch.tile.columns[c] + r * kStrip;
            in_runs(kStrip, [&](Index k) { lanes[k] = total[k] = Lane(total[k] + lanes[k]); });
        }
    }
}

template <class Rule, class Lane>
void backward_across_batch(const Job& job, Threads& threads) {
    const Index pixels = job.height * job.width, sums = job.plane_size();
    const int delay = differences<Rule>(job.side);
    each_batch_tile<Lane>(
        job, delay, threads, [&](BatchTile<Lane>& batch, Index plane, Span images) {
            const Plan& plan = batch.plan;
            Strip<Lane> strip;
            for (Index c = 0; c < plan.slopes; ++c) batch.zero(c, {0, delay});
            in_strips(images, plane * sums, job.planes * sums, sums, [&](Block block, Index first) {
                read_sums(job, block, strip.rows);
                strip.give(batch.sums.data() + first, block.count, 0);
            });
            for (Index first = 0; first < plan.slopes; first += plan.side)
                batch.tile.template split<Rule>(first, plan.rows.end, plan.columns);
            if constexpr (Rule::kDifferences)
                for (int level = 0; level < delay; ++level) run_sums_down(batch);
            in_strips(images, 0, pixels, pixels, [&](Block block, Index first) {
                strip.take(batch.pixels.data() + first, block.count, 0);
                write_pixels(job.pixels, block, strip.rows, 0);
            });
        });
}
