// A small ADRT that fits in cache: `count` rows, joined or split in place.

constexpr Index kStrip = 16;  // offsets transposed at a time

template <class T>
class Tile {
  public:
    // Rows are offset-contiguous. Before `join` and after `split` they are `columns`; after
    // `join` and before `split` they are `slopes`: the same rows in bit-reversed order.
    T **columns, **slopes;
    // kStrip offsets the other way round, as they lie in a sinogram: strip[offset][row].
    T* strip[kStrip];
    const Index count;
    // How many offsets beyond its results a tile reads: before them to join, after to split.
    const Index halo;

    Tile(Index rows, Index longest, Memory& memory)
        : count(rows), halo(round_up(rows, kLanes<T>)), padded_(round_up(rows, kStrip)) {
        // Strips are whole too, and may start at either end of the halo.
        const Index in_strips = round_up(longest, kStrip) + round_up(halo, kStrip);
        const Index pitch = pitch_for<T>(in_strips + kLanes<T>);
        const Index strip_pitch = round_up(padded_, kLanes<T>);
        // Loops run in whole vectors, so they read less than one vector before the first row,
        // and write less than one after any. What they compute there is never used.
        const Index values = kCacheLine + padded_ * pitch + kStrip * strip_pitch;
        const Index table_bytes = 2 * padded_ * Index(sizeof(T*));
        char* block = memory.hold<char>(table_bytes + values * Index(sizeof(T)));
        T* first = reinterpret_cast<T*>(block + table_bytes) + kCacheLine;
        columns = reinterpret_cast<T**>(block);
        slopes = columns + padded_;
        for (Index i = 0; i < padded_; ++i) slopes[i] = columns[i] = first + i * pitch;
        for (Index i = 0, row = 0; i < count; ++i, row = next_reversed(row, count))
            slopes[i] = columns[row];
        for (Index k = 0; k < kStrip; ++k) strip[k] = first + padded_ * pitch + k * strip_pitch;
    }

    void to_strip(T* const* rows, Index at) {
        for (Index i = 0; i < padded_; i += kBlock)
            for (Index k = 0; k < kStrip; k += kBlock)
                transpose<kBlock>(rows + i, at + k, strip + k, i);
    }

    void from_strip(T* const* rows, Index at) {
        for (Index i = 0; i < padded_; i += kBlock)
            for (Index k = 0; k < kStrip; k += kBlock)
                transpose<kBlock>(strip + k, i, rows + i, at + k);
    }

    // Leaves `length` sums in each of `slopes`, from `halo` on. Columns not `live` are zero.
    void join(Index length, Span live) { join({0, count}, length, live); }

    // Leaves `length` values in each `live` column. `Rule` turns two slopes into two halves.
    template <class Rule>
    void split(Index length, Span live) {
        split<Rule>({0, count}, length, live);
    }

  private:
    static constexpr int kBlock = std::min(int(kStrip), kLanes<T>);
    const Index padded_;

    // The bit-reversed successor of `i` below the power of two `limit`.
    static Index next_reversed(Index i, Index limit) {
        Index bit = limit / 2;
        for (; i & bit; bit /= 2) i ^= bit;
        return i | bit;
    }

    // Depth first, so that narrow sections are finished while they are in the nearest cache.
    // Two levels go in one sweep, which halves the stores; an odd level out is the lowest.
    void join(Span section, Index length, Span live) {
        if (section.size() == 1 || live.within(section).empty()) return;
        const Index part = std::max<Index>(section.size() / 4, 1);
        for (Index at = section.begin; part > 1 && at < section.end; at += part)
            join({at, at + part}, length, live);
        // Later joins reach back by at most count - section.size().
        const Index first = (halo - count + section.size()) / kLanes<T> * kLanes<T>;
        const Index last = round_up(halo + length, kLanes<T>) - kLanes<T>;
        const Index spread = count / part, apart = columns[part] - columns[0];
        const Index shift = columns[section.begin] - columns[0];
        // Backwards, because each sum overwrites an entry that only later offsets need.
        for (Index t = 0; t < part; ++t) {
            T *a = slopes[t * spread] + shift, *b = a + apart;
            if (section.size() == 2) {
                for (Index r = last; r >= first; r -= kLanes<T>) {
                    const auto [even, odd] = joined(a + r, b + r);
                    store(a + r, even);
                    store(b + r, odd);
                }
                continue;
            }
            T *c = b + apart, *d = c + apart;
            for (Index r = last; r >= first; r -= kLanes<T>) {
                const auto [even, odd] = joined(a + r, b + r - t);
                const T *third = c + r - 2 * t, *fourth = d + r - 3 * t;
                const auto middle = load(third - 1);
                const auto s0 = even + (load(third) + load(fourth));
                const auto s1 = even + (middle + load(fourth - 1));
                const auto s2 = odd + (middle + load(fourth - 2));
                const auto s3 = odd + (load(third - 2) + load(fourth - 3));
                store(a + r, s0);
                store(c + r, s1);
                store(b + r, s2);
                store(d + r, s3);
            }
        }
    }

    struct Pair {
        Vector<T, kLanes<T>> even, odd;
    };
    static ADRT_INLINE Pair joined(const T* left, const T* right) {
        const auto own = load(left);
        return {own + load(right), own + load(right - 1)};
    }

    template <class Rule>
    void split(Span section, Index length, Span live) {
        const Index half = section.size() / 2, middle = section.begin + half;
        if (half == 0 || live.within(section).empty()) return;
        const Index spread = count / half, apart = columns[middle] - columns[section.begin];
        const Index shift = columns[section.begin] - columns[0];
        for (Index t = 0; t < half; ++t) {
            T *even = slopes[t * spread] + shift, *odd = even + apart;
            // Later splits reach ahead by at most half - 1.
            for (Index r = 0; r < length + half - 1; r += kLanes<T>) {
                const auto left = Rule::left(even + r, odd + r);
                const auto right = Rule::right(even + r + t, odd + r + t);
                store(even + r, left);
                store(odd + r, right);
            }
        }
        split<Rule>({section.begin, middle}, length, live);
        split<Rule>({middle, section.end}, length, live);
    }
};
