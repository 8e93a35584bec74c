// Float pixels: finding each image's peak, and rounding to the grid on which it sums exactly.
// `on_grid` in transform/grid.py is the definition.

// Rounds to the nearest multiple of a step, which is a power of two. A step of 0 rounds nothing.
//
// Doubles near 1.5 * 2^52 steps are exactly one step apart, so adding that number and taking it off
// again rounds a pixel. This fails only for lines of one or two pixels, which may have pixels above
// 2^51 steps, and where the number would overflow.
class Grid {
  public:
    Grid(double step, Index side)
        : step_(step), shifter_(side >= 4 && step <= 0x1p970 ? 0x1.8p52 * step : 0) {}

    // Returns the finest step at which the sum of any `side` pixels fits 53 bits.
    static double step_for(double peak, Index side) {
        constexpr int kWholeBits = 53, kLeastExponent = -1074;
        int exponent;
        std::frexp(peak, &exponent);
        return std::ldexp(1.0, std::max(exponent + log2_of(side) - kWholeBits, kLeastExponent));
    }

    // If this is false, `round_quickly` changes nothing, and `round_slowly` must follow it.
    bool is_quick() const { return shifter_ != 0 || step_ == 0; }

    // Both ways of rounding also make -0.0 plain zero.
    ADRT_INLINE double round_quickly(double pixel) const { return pixel + shifter_ - shifter_; }

    ADRT_NOINLINE void round_slowly(double* pixels, Index count) const {
        for (Index i = 0; i < count; ++i)
            pixels[i] = std::nearbyint(pixels[i] / step_) * step_ + 0.0;
    }

  private:
    double step_, shifter_;
};

// Returns the largest magnitude, or NaN if there is one. Without their signs, the bits of floats
// are in the same order as integers, with NaN above infinity, and integers compare in vectors.
template <class Float>
ADRT_NOINLINE double peak_of(const Float* values, Index count) {
    using Bits = std::conditional_t<sizeof(Float) == sizeof(i32), i32, i64>;
    Bits largest = 0;
    for (Index i = 0; i < count; ++i) {
        Bits bits;
        std::memcpy(&bits, values + i, sizeof bits);
        largest = std::max<Bits>(largest, bits & std::numeric_limits<Bits>::max());
    }
    Float peak;
    std::memcpy(&peak, &largest, sizeof peak);
    return peak;
}

// Returns the peak of each image of a job with float pixels.
inline std::vector<double> image_peaks(const Job& job, Threads& threads) {
    constexpr Index kPixelsPerTask = 1 << 17;
    const Span pixels{0, job.height * job.width};
    const Index per_image = pixels.parts(kPixelsPerTask);
    const Span pieces{0, job.images * per_image};
    const Index pieces_per_task = divide_up(kPixelsPerTask, pixels.size());
    std::vector<double> peaks(std::size_t(pieces.size()));
    threads.run(pieces.parts(pieces_per_task), [&](Index task, Workspace&) {
        const Span mine = pieces.part(task, pieces_per_task);
        for (Index i = mine.begin; i < mine.end; ++i) {
            const Span some = pixels.part(i % per_image, kPixelsPerTask);
            const Index start = i / per_image * pixels.size() + some.begin;
            peaks[std::size_t(i)] =
                job.pixels.type == Type::f32
                    ? peak_of(static_cast<const float*>(job.pixels.data) + start, some.size())
                    : peak_of(static_cast<const double*>(job.pixels.data) + start, some.size());
        }
    });
    for (Index image = 0; image < job.images; ++image)
        peaks[std::size_t(image)] = peak_of(peaks.data() + image * per_image, per_image);
    peaks.resize(std::size_t(job.images));
    return peaks;
}
