// Vectors of kVectorBytes, and the row operations that everything else is built from.

#ifdef ADRT_VECTOR_TYPES

template <class T, int lanes>
struct VectorOf {
    typedef T type __attribute__((vector_size(lanes * sizeof(T))));
};
template <class T, int lanes>
using Vector = typename VectorOf<T, lanes>::type;

// Lane k of the result is lane picks[k] of a and b laid end to end.
template <int... picks, class V>
ADRT_INLINE V shuffle(V a, V b) {
#ifdef __clang__
    return __builtin_shufflevector(a, b, picks...);
#else
    using Picks = decltype(a == b);  // integers as wide as the lanes
    return __builtin_shuffle(a, b, Picks{picks...});
#endif
}

#else  // In standard C++, vectors are plain loops that the optimiser may vectorise.

template <class T, int lanes>
struct Vector {
    T lane[lanes];
    Vector operator+(Vector other) const {
        for (int i = 0; i < lanes; ++i) other.lane[i] = T(lane[i] + other.lane[i]);
        return other;
    }
    Vector operator-(Vector other) const {
        for (int i = 0; i < lanes; ++i) other.lane[i] = T(lane[i] - other.lane[i]);
        return other;
    }
};

template <int... picks, class V>
ADRT_INLINE V shuffle(V a, V b) {
    constexpr int lanes = int(sizeof...(picks));
    return V{{(picks < lanes ? a : b).lane[picks % lanes]...}};
}

#endif

// When two neighbouring lanes are read as one that is twice as wide, this is its high half.
#if defined(__BYTE_ORDER__) && __BYTE_ORDER__ == __ORDER_BIG_ENDIAN__
constexpr int kHighHalf = 0;
#else
constexpr int kHighHalf = 1;
#endif

template <class T>
constexpr int kLanes = kVectorBytes / int(sizeof(T));
template <class T>
constexpr Index kPerLine = kCacheLine / Index(sizeof(T));

template <class T, int lanes = kLanes<T>>
ADRT_INLINE Vector<T, lanes> load(const T* from) {
    Vector<T, lanes> vector;
    std::memcpy(&vector, from, sizeof vector);
    return vector;
}

template <class T, class V>
ADRT_INLINE void store(T* to, V vector) {
    std::memcpy(to, &vector, sizeof vector);
}

// Widens the lanes in the lower half of a vector, by interleaving them with lanes of zeros.
template <class V, int... k>
ADRT_INLINE V widen(V vector, std::integer_sequence<int, k...>) {
    return shuffle<(k / 2 + (k % 2 == kHighHalf ? int(sizeof...(k)) : 0))...>(vector, V{});
}

// Loads a vector of T from values that may be half as wide. It always reads a whole vector's bytes.
template <class T, class From>
ADRT_INLINE Vector<T, kLanes<T>> load_as(const From* from) {
    if constexpr (std::is_same_v<T, From>) {
        return load(from);
    } else {
        static_assert(std::is_unsigned_v<From> && sizeof(T) == 2 * sizeof(From));
        const auto wide = widen(load(from), std::make_integer_sequence<int, kLanes<From>>());
        return load(reinterpret_cast<const T*>(&wide));
    }
}

// Within each `group` of lanes, takes `unit` lanes from a and from b in turn, out of the group's
// lower half (0) or upper half (1).
template <int unit, int group, int half, class V, int... k>
ADRT_INLINE V interleave(V a, V b, std::integer_sequence<int, k...>) {
    constexpr int lanes = int(sizeof...(k));
    return shuffle<(k / unit % 2 * lanes + k / group * group + half * group / 2 +
                    k % group / (2 * unit) * unit + k % unit)...>(a, b);
}

// Transposes, in each group of lanes, the square of units that these rows make.
template <int unit, int group, int lanes, class V>
ADRT_INLINE void transpose_units(V (&rows)[group / unit]) {
    constexpr int size = group / unit;
    if constexpr (size > 1) {
        constexpr auto each_lane = std::make_integer_sequence<int, lanes>();
        ADRT_UNROLL for (int round = 1; round < size; round *= 2) {
            V mixed[size];
            ADRT_UNROLL for (int i = 0; i < size / 2; ++i) {
                const V a = rows[i], b = rows[i + size / 2];
                mixed[2 * i] = interleave<unit, group, 0>(a, b, each_lane);
                mixed[2 * i + 1] = interleave<unit, group, 1>(a, b, each_lane);
            }
            ADRT_UNROLL for (int i = 0; i < size; ++i) rows[i] = mixed[i];
        }
    }
}

// Transposes a square: to(k)[i] = from(i)[k]. Processors shuffle cheaply only within blocks of
// 16 bytes, so the squares inside those go first, and then the blocks change places whole.
template <class T, int size, class From, class To>
ADRT_INLINE void transpose(From from, To to) {
    constexpr int block = std::min(size, 16 / int(sizeof(T))), blocks = size / block;
    Vector<T, size> inside[blocks][block];
    ADRT_UNROLL for (int b = 0; b < blocks; ++b) {
        ADRT_UNROLL for (int i = 0; i < block; ++i) inside[b][i] =
            load<T, size>(from(b * block + i));
        transpose_units<1, block, size>(inside[b]);
    }
    ADRT_UNROLL for (int i = 0; i < block; ++i) {
        Vector<T, size> across[blocks];
        ADRT_UNROLL for (int b = 0; b < blocks; ++b) across[b] = inside[b][i];
        transpose_units<block, size, size>(across);
        ADRT_UNROLL for (int b = 0; b < blocks; ++b) store(to(b * block + i), across[b]);
    }
}

// Calls step(i) for each i below `count`, in runs of a fixed length. Rows are often shorter than
// a vector of bytes, and compilers would leave those to scalar code.
template <class Step>
ADRT_INLINE void in_runs(Index count, Step step) {
    constexpr Index kLong = 64, kShort = 16;
    Index i = 0;
    for (; i + kLong <= count; i += kLong)
        ADRT_VECTORISE for (Index k = 0; k < kLong; ++k) step(i + k);
    for (; i + kShort <= count; i += kShort)
        ADRT_VECTORISE for (Index k = 0; k < kShort; ++k) step(i + k);
    ADRT_SCALAR for (; i < count; ++i) step(i);
}

// Zeroes row[before] and row[after] in whole vectors, which spill outwards by less than one.
template <class T>
ADRT_INLINE void zero_outwards(T* row, Span before, Span after) {
    const Vector<T, kLanes<T>> zeros{};
    for (Index r = before.end; r > before.begin; r -= kLanes<T>) store(row + r - kLanes<T>, zeros);
    for (Index r = after.begin; r < after.end; r += kLanes<T>) store(row + r, zeros);
}

// Fetches a cache line early, for accesses that jump between rows, which the processor does not
// predict. It is only a hint, so the line need not be inside any array.
template <class T>
ADRT_INLINE void prefetch([[maybe_unused]] const T* values, [[maybe_unused]] Index i) {
#ifdef ADRT_VECTOR_TYPES
    constexpr int for_reading = 0, second_level_cache = 2;
    const auto address = std::uintptr_t(values) + std::uintptr_t(i) * sizeof(T);
    __builtin_prefetch(reinterpret_cast<const void*>(address), for_reading, second_level_cache);
#endif
}

template <class T>
ADRT_INLINE void prefetch(const T* values, Span some) {
    for (Index i = some.begin; i < some.end; i += kPerLine<T>) prefetch(values, i);
    prefetch(values, some.end - 1);  // A misaligned run spills into one more line.
}
