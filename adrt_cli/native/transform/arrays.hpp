// Moving values between the caller's arrays and lanes. Only this file looks at an array's type,
// so the passes are compiled once for each type of lane, whatever they read and write.

// A block is `rows` runs of `count` values in an array, each starting `step` after the last. With
// `backwards`, a run goes down from its start. If `ahead` is not 0, the values that far beyond each
// run are prefetched.
struct Block {
    Index start, step, rows, count;
    bool backwards = false;
    Index ahead = 0;

    bool is_inside(const Array& array) const {
        const Index last_start = start + (rows - 1) * step;
        const Index low = std::min(start, last_start) - (backwards ? count - 1 : 0);
        const Index high = std::max(start, last_start) + (backwards ? 0 : count - 1);
        return rows <= 0 || count <= 0 || (0 <= low && high < array.size);
    }
};

template <class T>
constexpr Type kTypeOf = std::is_same_v<T, float>    ? Type::f32
                         : std::is_same_v<T, double> ? Type::f64
                         : std::is_same_v<T, u8>     ? Type::u8
                         : std::is_same_v<T, u16>    ? Type::u16
                         : std::is_same_v<T, i16>    ? Type::i16
                         : std::is_same_v<T, i32>    ? Type::i32
                                                     : Type::i64;

// Calls visit(k, run) for each run of the block. The array's type must be among those listed.
template <class T, class... Others, class Visit>
ADRT_INLINE void each_run(const Array& array, const Block block, Visit visit) {
    if constexpr (sizeof...(Others) > 0)
        if (array.type != kTypeOf<T>) return each_run<Others...>(array, block, visit);
    assert(array.type == kTypeOf<T> && block.is_inside(array));
    T* const values = static_cast<T*>(array.data);
    for (Index k = 0; k < block.rows; ++k) {
        T* const run = values + block.start + k * block.step;
        if (block.ahead) prefetch(run, Span{0, block.count} + block.ahead);
        visit(k, run);
    }
}

// Converts a lane to a sum. Lanes are unsigned so that they may wrap, but 32-bit ones hold signed
// sums.
template <class To, class From>
ADRT_INLINE To value_as(From value) {
    if constexpr (std::is_same_v<From, u32>) return To(i32(value));
    else return To(value);
}

// Converts a pixel to a lane. Adding zero turns -0.0 into 0.0, so that the sign of a zero sum does
// not depend on how much of the padding was added to it.
template <class Lane, class Pixel>
ADRT_INLINE Lane pixel_as(Pixel pixel) {
    if constexpr (std::is_floating_point_v<Lane>) return pixel + Lane(0);
    else return Lane(pixel);
}

// Converts a sum to a lane. An integer lane gets the low bits of sum / step. NaN and sums out of
// range become 0, which avoids undefined behaviour; verification then rejects the image.
template <class Lane, class Sum>
ADRT_INLINE Lane sum_as(Sum sum, [[maybe_unused]] double step) {
    if constexpr (std::is_same_v<Lane, u64>) {
        const double steps = sum / step;
        return Lane(i64(std::abs(steps) < 0x1p63 ? steps : 0));
    } else if constexpr (std::is_integral_v<Lane> && std::is_floating_point_v<Sum>) {
        return Lane(i32(std::abs(sum) < Sum(0x1p31) ? sum : 0));
    } else {
        return Lane(sum);
    }
}

// Calls visit(k, run) for each run of pixels, in any of the types that load into these lanes.
template <class Lane, class Visit>
ADRT_INLINE void each_run_of_pixels(const Array& pixels, const Block block, Visit visit) {
    if constexpr (std::is_same_v<Lane, u16>) each_run<u8>(pixels, block, visit);
    else if constexpr (std::is_same_v<Lane, u32>) each_run<u16, i16, i32>(pixels, block, visit);
    else if constexpr (std::is_same_v<Lane, float>) each_run<float>(pixels, block, visit);
    else each_run<float, double>(pixels, block, visit);
}

// Copies run k of the block to to[k] + at, rounding floats if the job has a grid. The first run is
// from this `image`, and each of the others is `images_per_run` further on: 0 or 1.
template <class Lane>
ADRT_NOINLINE void read_pixels(const Job& job, const Block block, Lane* const* to, Index at,
                               Index image, Index images_per_run = 0) {
    each_run_of_pixels<Lane>(job.pixels, block, [&](Index k, const auto* run) {
        Lane* const lanes = to[k] + at;
        const auto copy = [=](auto convert) {
            if (block.backwards)
                in_runs(block.count, [=](Index i) { lanes[i] = convert(run[-i]); });
            else in_runs(block.count, [=](Index i) { lanes[i] = convert(run[i]); });
        };
        if constexpr (std::is_same_v<Lane, double>) {
            const double step = job.grid_steps ? job.grid_steps[image + k * images_per_run] : 0;
            const Grid grid(step, job.side);
            copy([=](double pixel) { return grid.round_quickly(pixel); });
            if (!grid.is_quick()) grid.round_slowly(lanes, block.count);
        } else {
            copy([](auto pixel) { return pixel_as<Lane>(pixel); });
        }
    });
}

// Copies from[k] + at to run k of the block. The inverse's integers replace the pixels, and the
// adjoint's floats are added to them.
template <class Lane>
ADRT_NOINLINE void write_pixels(const Array& pixels, const Block block, Lane* const* from,
                                Index at) {
    const auto write = [](Lane& pixel, Lane value) {
        pixel = std::is_floating_point_v<Lane> ? Lane(pixel + value) : value;
    };
    each_run<Lane>(pixels, block, [=](Index k, Lane* run) {
        const Lane* const lanes = from[k] + at;
        if (block.backwards) in_runs(block.count, [=](Index i) { write(run[-i], lanes[i]); });
        else in_runs(block.count, [=](Index i) { write(run[i], lanes[i]); });
    });
}

// Copies run k of a block of sums to to[k].
template <class Lane>
ADRT_NOINLINE void read_sums(const Job& job, const Block block, Lane* const* to) {
    const double step = job.step;
    const auto read = [=](Index k, const auto* run) {
        Lane* const lanes = to[k];
        in_runs(block.count, [=](Index i) { lanes[i] = sum_as<Lane>(run[i], step); });
    };
    if constexpr (std::is_same_v<Lane, float>) each_run<float>(job.sums, block, read);
    else each_run<float, i32, double>(job.sums, block, read);
}

// Takes the forward transform's sums. It writes them into the planes, or for `matches` compares
// them with the planes.
class Sink {
  public:
    explicit Sink(const Job& job)
        : sums_(job.sums),
          compares_(job.verb == Verb::matches),
          sums_fit_float_(job.pixels.type == Type::u8) {}

    bool found_mismatch() const { return mismatch_.load(std::memory_order_relaxed); }

    template <class Lane>
    ADRT_NOINLINE void put(const Block block, Lane* const* from) {
        if (compares_) {
            int differs = 0;
            each_run_for<Lane>(block, [&](Index k, const auto* run) {
                differs |= differ(run, from[k], block.count);
            });
            if (differs) mismatch_ = true;
            return;
        }
        each_run_for<Lane>(block, [=](Index k, auto* run) {
            using Sum = std::remove_pointer_t<decltype(run)>;
            const Lane* const lanes = from[k];
            in_runs(block.count, [=](Index i) { run[i] = value_as<Sum>(lanes[i]); });
        });
    }

    ADRT_NOINLINE void put_zeros(const Block block) {
        if (block.count == 0) return;
        int differs = 0;
        each_run<float, i32, double>(sums_, block, [&](Index, auto* run) {
            if (compares_) in_runs(block.count, [&](Index i) { differs |= run[i] != 0; });
            else std::memset(run, 0, std::size_t(block.count) * sizeof *run);
        });
        if (differs) mismatch_ = true;
    }

  private:
    const Array sums_;
    const bool compares_, sums_fit_float_;
    std::atomic<bool> mismatch_{false};

    template <class Lane, class Visit>
    ADRT_INLINE void each_run_for(const Block block, Visit visit) {
        if constexpr (std::is_floating_point_v<Lane>) each_run<Lane>(sums_, block, visit);
        else each_run<float, i32, double>(sums_, block, visit);
    }

    // Compares in a type that holds both sides without rounding.
    template <class Sum, class Lane>
    ADRT_INLINE int differ(const Sum* sums, const Lane* lanes, Index count) const {
        if constexpr (std::is_same_v<Sum, float> && std::is_same_v<Lane, u32>)
            if (!sums_fit_float_) return differ_as<double>(sums, lanes, count);
        return differ_as<Sum>(sums, lanes, count);
    }

    template <class Exact, class Sum, class Lane>
    static ADRT_INLINE int differ_as(const Sum* sums, const Lane* lanes, Index count) {
        int differs = 0;
        in_runs(count, [&](Index i) { differs |= Exact(sums[i]) != value_as<Exact>(lanes[i]); });
        return differs;
    }
};
