// The sizes of tasks, and which thread gets which.

// The fewest columns of a plane that a tile covers, so that it reads and writes whole cache
// lines. Narrower sections go side by side.
constexpr Index kTileColumns = 64;

// A tile has this many offsets, which keeps it well inside the second-level cache.
constexpr Index kBand = 256;
// The inverse and the adjoint measure fastest with twice as many.
constexpr Index kBackwardBand = 2 * kBand;

inline bool takes_one_pass(const Job& job) { return job.side <= kWidestPass; }

// These return how many columns and offsets of a plane a tile covers, if there is one pass. A tile
// reads `side` more rows than it covers, so it is made several times that high.
inline Index one_pass_columns(const Job& job) { return std::max(job.side, kTileColumns); }
inline Index one_pass_offsets(const Job& job) { return std::max(kBand, 4 * job.side); }

// Returns how many slopes of the first pass go into one tile of the second.
inline Index slopes_per_tile(const Plan& plan) {
    return std::clamp<Index>(kTileColumns / plan.sections, 1, plan.width);
}

// Calls two_passes(plan, threads) for each `side` columns of each plane. If there are many
// small planes, each thread takes whole ones, so that threads never wait for each other. Otherwise
// all the threads work on one plane at a time, and need only one set of partial sums.
template <class TwoPasses>
void each_plan(const Job& job, Threads& threads, TwoPasses two_passes) {
    constexpr Index kSmallPlane = 1024 * 512;  // A plane of N = 512 has this many sums.
    // Quadrants that add to the same pixels must stay with one thread, and in order.
    const bool adds = job.verb == Verb::backproject || job.verb == Verb::normal;
    const Span planes{0, job.planes_used()}, columns{0, job.plane_columns};
    const Index together = adds ? planes.size() : 1;
    const Index runs = columns.parts(job.side), per_image = runs * planes.parts(together);
    const auto task = [&](Index i, Threads& team) {
        const Span some = planes.part(i % per_image / runs, together);
        for (Index plane = some.begin; plane < some.end; ++plane)
            two_passes(Plan(job, i / per_image, plane, columns.part(i % runs, job.side)), team);
    };
    const Index tasks = job.images * per_image;
    const bool shares_evenly = tasks % threads.count() == 0 || tasks >= 4 * threads.count();
    if (shares_evenly && job.plane_rows * job.side <= kSmallPlane) {
        threads.run(tasks, [&](Index i, Workspace& workspace) {
            Threads alone(1, workspace);
            task(i, alone);
        });
    } else {
        for (Index i = 0; i < tasks; ++i) task(i, threads);
    }
}

// Calls second_pass(band, slopes, workspace) for bands of `height` that cover these offsets. If
// there are fewer bands than threads, each is also cut across the slopes of the first pass.
template <class SecondPass>
void each_block(const Plan& plan, Span offsets, Index height, Threads& threads,
                SecondPass second_pass) {
    if (offsets.empty()) return;
    const Span slopes{0, plan.width};
    const Index bands = offsets.parts(height);
    const Index pieces = bands < threads.count() ? 2 * threads.count() : 1;
    const Index width = round_up(divide_up(plan.width, pieces), slopes_per_tile(plan));
    const Index across = slopes.parts(width);
    threads.run(bands * across, [&](Index i, Workspace& workspace) {
        second_pass(offsets.part(i / across, height), slopes.part(i % across, width), workspace);
    });
}
