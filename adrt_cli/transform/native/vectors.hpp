// Vectors of kVectorBytes, and the row operations that everything else is built from.

#ifdef ADRT_VECTOR_TYPES

template <class T, int lanes>
struct VectorOf {
    typedef T type __attribute__((vector_size(lanes * sizeof(T))));
};
template <class T, int lanes>
using Vector = typename VectorOf<T, lanes>::type;

// a[from], b[from], a[from + 1], b[from + 1], ...
template <int from, class V, int... i>
ADRT_INLINE V interleave(V a, V b, std::integer_sequence<int, i...>) {
    return __builtin_shufflevector(a, b, (from + i / 2 + i % 2 * int(sizeof...(i)))...);
}

#else  // The same in standard C++, left to the optimiser.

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

template <int from, class V, int... i>
ADRT_INLINE V interleave(V a, V b, std::integer_sequence<int, i...>) {
    return V{{(i % 2 ? b : a).lane[from + i / 2]...}};
}

#endif

template <class T>
constexpr int kLanes = kVectorBytes / int(sizeof(T));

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

// Transposes a square block: to[k][to_at + i] = from[i][from_at + k].
template <int size, class T>
ADRT_INLINE void transpose(T* const* from, Index from_at, T* const* to, Index to_at) {
    constexpr auto lanes = std::make_integer_sequence<int, size>();
    Vector<T, size> rows[size], mixed[size];
    ADRT_UNROLL for (int i = 0; i < size; ++i) rows[i] = load<T, size>(from[i] + from_at);
    ADRT_UNROLL for (int round = 1; round < size; round *= 2) {
        ADRT_UNROLL for (int i = 0; i < size / 2; ++i) {
            mixed[2 * i] = interleave<0>(rows[i], rows[i + size / 2], lanes);
            mixed[2 * i + 1] = interleave<size / 2>(rows[i], rows[i + size / 2], lanes);
        }
        ADRT_UNROLL for (int i = 0; i < size; ++i) rows[i] = mixed[i];
    }
    ADRT_UNROLL for (int i = 0; i < size; ++i) store(to[i] + to_at, rows[i]);
}

// Lanes are unsigned so that they may wrap, but 32-bit ones stand for signed sums.
template <class To, class From>
ADRT_INLINE To value_as(From value) {
    if constexpr (std::is_same_v<From, u32>) return To(i32(value));
    else return To(value);
}

// Calls `step` for each index below `count`, in runs of a fixed length. Rows are often
// shorter than a vector of bytes, and compilers would leave those to scalar code.
template <class Step>
ADRT_INLINE void in_runs(Index count, Step step) {
    Index i = 0;
    for (; i + 64 <= count; i += 64) ADRT_VECTORISE for (Index k = 0; k < 64; ++k) step(i + k);
    for (; i + 16 <= count; i += 16) ADRT_VECTORISE for (Index k = 0; k < 16; ++k) step(i + k);
    for (; i < count; ++i) step(i);
}

// `direction` is -1 to read backwards.
template <int direction = 1, class From, class To>
ADRT_INLINE void convert(const From* __restrict from, To* __restrict to, Index count) {
    in_runs(count, [=](Index i) { to[i] = value_as<To>(from[direction * i]); });
}

// Zeroes `row`, which stands for `whole`, outside `part`; returns where `part` begins in it.
template <class T>
ADRT_INLINE T* zero_around(T* row, Span whole, Span part) {
    std::fill(row, row + (part.begin - whole.begin), T(0));
    std::fill(row + (part.end - whole.begin), row + whole.size(), T(0));
    return row + (part.begin - whole.begin);
}

// For reads and writes that jump between rows, which the processor does not foresee.
template <class T>
ADRT_INLINE void prefetch([[maybe_unused]] const T* first, [[maybe_unused]] Index count) {
#ifdef ADRT_VECTOR_TYPES
    for (Index i = 0; i < count; i += kCacheLine / Index(sizeof(T)))
        __builtin_prefetch(first + i, 0, 2);
    __builtin_prefetch(first + count - 1, 0, 2);  // a misaligned run ends in one line more
#endif
}
