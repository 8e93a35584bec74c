// Sections of a turned image, joined or split in place. This is the transform itself (Brady 1998);
// equation numbers are those of Rim (2020), whose offsets run the other way.

// Returns `i` with its bits reversed, as a number below the power of two `limit`.
inline Index reversed(Index i, Index limit) {
    static constexpr auto table = [] {
        std::array<u8, kWidestPass> bytes{};
        for (std::size_t k = 1; k < bytes.size(); ++k)
            bytes[k] = u8(bytes[k / 2] / 2 + k % 2 * bytes.size() / 2);
        return bytes;
    }();
    assert(0 <= i && i < limit && limit <= kWidestPass && is_power_of_two(limit));
    return table[std::size_t(i)] * limit / kWidestPass;
}

// The two rules for a split. Given slopes 2t and 2t + 1 of a section as functions of the offset,
// `left` is slope t of its left half at offset r, and `right` that of its right half at r - t.

// The adjoint is the transpose of a join.
struct Adjoint {
    static constexpr bool kDifferences = false;
    template <class Even, class Odd>
    static ADRT_INLINE auto left(Even even, Odd odd, Index r) {
        return even(r) + odd(r);
    }
    template <class Even, class Odd>
    static ADRT_INLINE auto right(Even even, Odd odd, Index r) {
        return even(r) + odd(r + 1);
    }
};

// The inverse of a join is a split and then a running sum (equation 2.8). This rule leaves out the
// running sum, so each half comes out as its differences x[r + 1] - x[r] (equation 2.5). Running
// sums commute with splits, so all log N of them can wait until the end. Until then no value
// depends on distant offsets, which is what lets the inverse work in tiles.
struct Inverse {
    static constexpr bool kDifferences = true;
    template <class Even, class Odd>
    static ADRT_INLINE auto left(Even even, Odd odd, Index r) {
        return odd(r + 1) - even(r);  // equation 2.6
    }
    template <class Even, class Odd>
    static ADRT_INLINE auto right(Even even, Odd odd, Index r) {
        return even(r + 1) - odd(r + 1);  // equation 2.7
    }
};

// Returns how many differences it takes to split `width` columns. Each of them moves the data one
// offset back.
template <class Rule>
constexpr int differences(Index width) {
    return Rule::kDifferences ? log2_of(width) : 0;
}

constexpr Index kStrip = 16;  // offsets transposed at a time

// A column that lies outside a tile, and another to prefetch while the first is being read.
template <class T>
struct Source {
    const T *column, *fetched;
};

// A tile is some rows of T, each with room for `offsets`, in memory that the caller holds. Every
// `width` rows make one section. Before `join` and after `split`, the rows are the section's
// columns. After `join` and before `split` they are its slopes, in bit-reversed order, which lets
// both work in place. Each offset has `depth` values, one for each image of a batch.
template <class T, int depth = 1>
class Tile {
  public:
    struct Shape {
        Index rows, width;
        Span offsets;

        // Loops run in whole vectors and strips, so they stray past either end of a row by less
        // than a margin. What they compute there is never used.
        static constexpr Index kLine = kPerLine<T>;
        static constexpr Index kMargin = std::max(kLine, kStrip);
        Index front() const { return round_up(-offsets.begin * depth, kLine) + kMargin; }
        // Rows are an odd number of cache lines apart, so that they fall into different cache sets.
        Index pitch() const {
            const Index lines = divide_up(front() + offsets.end * depth + kMargin, kLine);
            return (lines % 2 ? lines : lines + 1) * kLine;
        }
        // Strips are kStrip rows wide, and a spare row stands in for any that are missing.
        Index values() const { return (rows + (rows % kStrip != 0)) * pitch(); }
    };

    const Shape shape;
    T *columns[kWidestPass], *slopes[kWidestPass];  // each at offset 0

    Tile(Shape wanted, Memory& memory) : Tile(wanted, memory.hold<T>(wanted.values())) {}
    Tile(Shape wanted, T* memory) : shape(wanted), pitch_(shape.pitch()) {
        assert(shape.rows <= kWidestPass && shape.rows % shape.width == 0);
        assert(shape.offsets.holds(0));
        T* const first = memory + shape.front();
        for (Index section = 0; section < shape.rows; section += shape.width) {
            for (Index i = 0; i < shape.width; ++i) {
                columns[section + i] = first + (section + i) * pitch_;
                slopes[section + i] = first + (section + reversed(i, shape.width)) * pitch_;
            }
        }
        for (Index i = shape.rows; i % kStrip; ++i)
            columns[i] = slopes[i] = first + shape.rows * pitch_;
    }

    // Leaves the sums at offsets 0 to `length` in the slopes of the section from row `first` on.
    // Its column c must hold offsets -c to `length`, which must be zero outside `data` and in the
    // columns that are not `live`. If `joined` is above 1, groups of that many are already joined.
    void join(Index first, Index length, Span data, Span live, Index joined = 1) {
        assert(shape.offsets.holds({1 - shape.width, length}) && first + shape.width <= shape.rows);
        join({first, first + shape.width}, Joining{first, length, joined, data, live});
    }

    // Joins four columns into the four rows from `first` on, at these offsets.
    template <class From>
    void join_sources(Index first, const Source<From> (&sources)[4], Span offsets) {
        assert(first % 4 == 0 && first + 4 <= shape.rows && shape.offsets.holds(offsets));
        const auto [a, b, c, d] = sources;
        T* const to = columns[first];
        const Index pitch = pitch_;
        for (Index r = whole_vectors(offsets).begin; r < offsets.end; r += kStep) {
            if (r % kPerLine<From> == 0)
                for (const From* row : {a.fetched, b.fetched, c.fetched, d.fetched})
                    prefetch(row, r);
            join_four(a.column + r, b.column + r, c.column + r, d.column + r, to + r, pitch);
        }
    }

    // Leaves offsets 0 to `length` in the `live` columns of the section from row `first` on. Its
    // slope t must hold `length + t` offsets and one more for each difference, but never needs more
    // than `length + width - 1`.
    template <class Rule>
    void split(Index first, Index length, Span live) {
        assert(shape.offsets.holds({0, length + shape.width - 1}));
        assert(first + shape.width <= shape.rows);
        split<Rule>({first, first + shape.width}, length, live);
    }

  private:
    static constexpr Index kStep = kLanes<T>;
    const Index pitch_;

    struct Joining {
        Index first, length, joined;
        Span data, live;
    };

    static Span whole_vectors(Span offsets) {
        const Index begin = offsets.begin * depth, end = offsets.end * depth;
        return {begin < 0 ? -round_up(-begin, kStep) : begin / kStep * kStep, round_up(end, kStep)};
    }

    // The recursion is depth first, so narrow sections are finished while they are in the nearest
    // cache. Each sweep joins four parts, which is two levels, and so halves the stores. If the
    // number of levels is odd, the lowest is done alone.
    void join(Span section, const Joining& job) {
        if (section.size() == job.joined || job.live.within(section).empty()) return;
        const Index part = std::max(section.size() / 4, job.joined), apart = part * pitch_;
        for (Index at = section.begin; part > job.joined && at < section.end; at += part)
            join({at, at + part}, job);
        // A line has risen by at most c when it reaches column c.
        const Index earliest = std::max(job.data.begin, job.first - section.begin);
        for (Index i = 0; i < part; ++i) {
            const Index t = reversed(i, part), rise = t * depth;
            const Index end = std::min(job.length, job.data.end + 4 * t + 3);
            const Span vectors = whole_vectors({earliest, end});
            T* const a = columns[section.begin + i];
            // Go backwards, because each sum overwrites an entry that only later offsets need.
            if (section.size() == 2 * part) {
                for (Index r = vectors.end - kStep; r >= vectors.begin; r -= kStep)
                    join_two(a + r, a + apart - rise + r, a + r, apart);
            } else {
                const T *b = a + apart - rise, *c = b + apart - rise, *d = c + apart - rise;
                for (Index r = vectors.end - kStep; r >= vectors.begin; r -= kStep)
                    join_four(a + r, b + r, c + r, d + r, a + r, apart);
            }
        }
    }

    // Computes equation 2.2 for one vector. Given where a line of slope t enters each of two
    // sections, it stores slopes 2t and 2t + 1 of their union, in rows that are `apart`.
    static ADRT_INLINE void join_two(const T* left, const T* right, T* to, Index apart) {
        const auto even = load(left) + load(right), odd = load(left) + load(right - depth);
        store(to, even);
        store(to + apart, odd);
    }

    // Does two levels of joins at once: slope t of four sections gives slopes 4t to 4t + 3.
    template <class From>
    static ADRT_INLINE void join_four(const From* a, const From* b, const From* c, const From* d,
                                      T* to, Index apart) {
        const auto own = load_as<T>(a), middle = load_as<T>(c - depth);
        const auto even = own + load_as<T>(b), odd = own + load_as<T>(b - depth);
        const auto slope0 = even + (load_as<T>(c) + load_as<T>(d));
        const auto slope1 = even + (middle + load_as<T>(d - depth));
        const auto slope2 = odd + (middle + load_as<T>(d - 2 * depth));
        const auto slope3 = odd + (load_as<T>(c - 2 * depth) + load_as<T>(d - 3 * depth));
        store(to, slope0);
        store(to + 2 * apart, slope1);
        store(to + apart, slope2);
        store(to + 3 * apart, slope3);
    }

    template <class Rule>
    void split(Span section, Index length, Span live) {
        if (section.size() == 1 || live.within(section).empty()) return;
        const Index part = std::max<Index>(section.size() / 4, 1), apart = part * pitch_;
        const int later = differences<Rule>(part);
        for (Index i = 0; i < part; ++i) {
            const Index t = reversed(i, part);
            const Index end = (length + std::min(t + later, part - 1)) * depth;
            if (section.size() == 2) split_two<Rule>(columns[section.begin], apart, end);
            else split_four<Rule>(columns[section.begin + i], apart, t, end);
        }
        for (Index at = section.begin; part > 1 && at < section.end; at += part)
            split<Rule>({at, at + part}, length, live);
    }

    // The rules take each row as a function of the offset.
    struct Row {
        const T* start;
        ADRT_INLINE auto operator()(Index r) const { return load(start + r * depth); }
    };
    // This is such a function for slope t of one half of a section, computed as it is asked for.
    template <class Rule, bool is_right>
    struct Half {
        Row even, odd;
        Index t;
        ADRT_INLINE auto operator()(Index r) const {
            return is_right ? Rule::right(even, odd, r + t) : Rule::left(even, odd, r);
        }
    };

    // Splits go forwards, because each result overwrites an entry that only earlier offsets need.
    template <class Rule>
    static ADRT_INLINE void split_two(T* a, Index apart, Index end) {
        T* const b = a + apart;
        for (Index r = 0; r < end; r += kStep) {
            const Row even{a + r}, odd{b + r};
            const auto left = Rule::left(even, odd, 0), right = Rule::right(even, odd, 0);
            store(a + r, left);
            store(b + r, right);
        }
    }

    template <class Rule>
    static ADRT_INLINE void split_four(T* a, Index apart, Index t, Index end) {
        T *const b = a + apart, *const c = b + apart, *const d = c + apart;
        for (Index r = 0; r < end; r += kStep) {
            const Row slope0{a + r}, slope1{c + r}, slope2{b + r}, slope3{d + r};
            const Half<Rule, false> left_even{slope0, slope1, 2 * t};
            const Half<Rule, false> left_odd{slope2, slope3, 2 * t + 1};
            const Half<Rule, true> right_even{slope0, slope1, 2 * t};
            const Half<Rule, true> right_odd{slope2, slope3, 2 * t + 1};
            const auto first = Rule::left(left_even, left_odd, 0);
            const auto second = Rule::right(left_even, left_odd, t);
            const auto third = Rule::left(right_even, right_odd, 0);
            const auto fourth = Rule::right(right_even, right_odd, t);
            store(a + r, first);
            store(b + r, second);
            store(c + r, third);
            store(d + r, fourth);
        }
    }
};
