// Chooses the lanes and the passes for a job. A lane is one element of a vector, and has the
// narrowest type that can hold the sums.
//
// This file is compiled once per instruction set. The file that includes it opens a namespace and
// defines kVectorBytes, which is why the files below have no include guards.

// clang-format off
#include "vectors.hpp"
#include "tile.hpp"
#include "strip.hpp"
#include "partials.hpp"
#include "grid.hpp"
#include "arrays.hpp"
#include "schedule.hpp"
#include "forward.hpp"
#include "backward.hpp"
#include "normal.hpp"
#include "batch.hpp"
// clang-format on

template <class Narrow, class Wide = Narrow>
Outcome forward(const Job& job, Threads& threads) {
    Sink sink(job);
    if (goes_across_batch(job)) forward_across_batch<Narrow>(job, sink, threads);
    else if (takes_one_pass(job)) forward_in_one_pass<Narrow>(job, sink, threads);
    else forward_in_two_passes<Narrow, Wide>(job, sink, threads);
    return sink.found_mismatch() ? Outcome::mismatch : Outcome::done;
}

// The forward transform of float pixels, which looks at their peaks first if the job asks it to.
template <class Lane>
Outcome forward_floats(Job job, Threads& threads) {
    if (job.floats == Floats::unchecked || !job.band.is_first) return forward<Lane>(job, threads);
    std::vector<double> steps = image_peaks(job, threads);
    const double peak = peak_of(steps.data(), job.images);
    if (!std::isfinite(peak)) return Outcome::not_finite;
    if (job.floats == Floats::on_grid) {
        for (double& step : steps) step = Grid::step_for(step, job.side);
        job.grid_steps = steps.data();
    }
    forward<Lane>(job, threads);
    // Twice the bound on a sum allows for its rounding.
    const bool is_safe = 2 * peak * double(job.side) <= std::numeric_limits<Lane>::max();
    return is_safe ? Outcome::done : Outcome::not_finite;
}

template <class Rule, class Lane>
Outcome backward(const Job& job, Threads& threads) {
    if (goes_across_batch(job)) backward_across_batch<Rule, Lane>(job, threads);
    else if (takes_one_pass(job)) backward_in_one_pass<Rule, Lane>(job, threads);
    else backward_in_two_passes<Rule, Lane>(job, threads);
    return Outcome::done;
}

// Adds the adjoint to the pixels, and then checks them if the job asks it to.
template <class Lane>
Outcome backproject(const Job& job, Threads& threads) {
    backward<Adjoint, Lane>(job, threads);
    if (job.floats == Floats::unchecked) return Outcome::done;
    const double peak = peak_of(image_peaks(job, threads).data(), job.images);
    return std::isfinite(peak) ? Outcome::done : Outcome::not_finite;
}

Outcome run(const Job& job, Threads& threads) {
    const Type pixels = job.pixels.type, sums = job.sums.type;
    if (job.verb != Verb::normal && sums != Type::i32 && sums != Type::f32 && sums != Type::f64)
        return Outcome::wrong_types;
    switch (job.verb) {
        case Verb::forward:
        case Verb::matches:
            if (pixels == Type::u8) return forward<u16, u32>(job, threads);
            if (pixels == Type::u16 || pixels == Type::i16 || pixels == Type::i32)
                return forward<u32>(job, threads);
            if (pixels == Type::f32 && sums == pixels) return forward_floats<float>(job, threads);
            if ((pixels == Type::f32 || pixels == Type::f64) && sums == Type::f64)
                return forward_floats<double>(job, threads);
            break;
        case Verb::inverse:
            if (pixels == Type::u8) return backward<Inverse, u8>(job, threads);
            if (pixels == Type::u16) return backward<Inverse, u16>(job, threads);
            if (pixels == Type::i64) return backward<Inverse, u64>(job, threads);
            break;
        case Verb::backproject:
            if (pixels == Type::f32 && sums == pixels) return backproject<float>(job, threads);
            if (pixels == Type::f64) return backproject<double>(job, threads);
            break;
        case Verb::normal:
            if (pixels != job.totals.type) break;
            if (pixels == Type::f32) return normal<float>(job, threads);
            if (pixels == Type::f64) return normal<double>(job, threads);
    }
    return Outcome::wrong_types;
}
