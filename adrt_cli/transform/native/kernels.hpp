// Everything that is compiled once per instruction set, and the choice of lanes for a job.
// The includer opens a namespace and defines kVectorBytes, so these files have no guards.

// clang-format off
#include "vectors.hpp"
#include "tile.hpp"
#include "forward.hpp"
#include "backward.hpp"
// clang-format on

template <class Sum>
class Runner {
  public:
    explicit Runner(const Job& job) : job_(job), threads_(job.threads) {}

    Outcome run() {
        Outcome outcome = Outcome::done;
        const int quadrants = job_.verb == Verb::inverse ? 1 : job_.quadrants;
        for (member_ = 0; member_ < job_.images; ++member_)
            for (int i = 0; i < quadrants; ++i)
                for (column_ = 0; column_ < job_.plane_columns; column_ += job_.side) {
                    const Index plane = member_ * job_.quadrants + i;
                    quadrant_ = job_.order[i];
                    plane_ = static_cast<Sum*>(job_.sinogram) + column_ +
                             plane * job_.plane_rows * job_.plane_columns;
                    outcome = job_.verb == Verb::inverse       ? inverse()
                              : job_.verb == Verb::backproject ? backproject()
                                                               : sum_pixels();
                    if (outcome != Outcome::done) return outcome;
                }
        return outcome;
    }

  private:
    const Job& job_;
    Threads threads_;
    Memory partials_;
    int quadrant_ = 0;
    Index member_ = 0, column_ = 0;
    Sum* plane_ = nullptr;

    Plan plan() const { return Plan(job_, quadrant_, column_); }
    template <class Pixel>
    Pixel* image() const {
        return static_cast<Pixel*>(job_.image) + member_ * job_.height * job_.width;
    }

    Outcome sum_pixels() {
        switch (job_.pixel_type) {
            case Type::u8: return sum<u8, u16, u32, Sum>();
            case Type::u16: return sum<u16, u32, u32, Exact>();
            case Type::i16: return sum<i16, u32, u32, Exact>();
            case Type::i32: return sum<i32, u32, u32, Exact>();
            default:
                if constexpr (std::is_floating_point_v<Sum>)
                    if (job_.pixel_type == job_.sum_type) return sum<Sum, Sum, Sum, Sum>();
                return Outcome::wrong_types;
        }
    }

    Outcome inverse() {
        switch (job_.pixel_type) {
            case Type::u8: return split<Inverse, u8>();
            case Type::u16: return split<Inverse, u16>();
            case Type::i64: return split<Inverse, u64>();
            default: return Outcome::wrong_types;
        }
    }

    Outcome backproject() {
        if constexpr (std::is_floating_point_v<Sum>)
            if (job_.pixel_type == job_.sum_type) return split<Adjoint, Sum>();
        return Outcome::wrong_types;
    }

    // Sums of 8-bit pixels fit a float; those of wider ones may not.
    using Exact = std::conditional_t<std::is_same_v<Sum, float>, double, Sum>;

    template <class Pixel, class Narrow, class Wide, class Compared>
    Outcome sum() {
        if (job_.verb == Verb::forward) {
            Writer<Sum> writer{plane_};
            forward<Pixel, Narrow, Wide>(plan(), image<Pixel>(), writer, threads_, partials_);
            return Outcome::done;
        }
        Checker<Sum, Compared> checker{plane_};
        forward<Pixel, Narrow, Wide>(plan(), image<Pixel>(), checker, threads_, partials_);
        return checker.failed ? Outcome::mismatch : Outcome::done;
    }

    template <class Rule, class Lane>
    Outcome split() {
        backward<Rule, Lane>(plan(), image<Lane>(), plane_, job_.step, threads_, partials_);
        return Outcome::done;
    }
};

inline Outcome run(const Job& job) {
    switch (job.sum_type) {
        case Type::i32: return Runner<i32>(job).run();
        case Type::f32: return Runner<float>(job).run();
        case Type::f64: return Runner<double>(job).run();
        default: return Outcome::wrong_types;
    }
}
