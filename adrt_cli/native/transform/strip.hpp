// A strip holds kStrip offsets of a tile, transposed to lie as they do in a plane: rows[offset]
// has one value from each row of the tile. It takes up to 34 kB of a stack that may have only
// 128 kB, so never have two at once.
template <class T>
class Strip {
  public:
    T* rows[kStrip];

    Strip() {
        for (Index k = 0; k < kStrip; ++k) rows[k] = values_[k];
    }
    Strip(const Strip&) = delete;

    // Takes the kStrip values from `at` on of `count` rows, rounded up to a multiple of kStrip.
    ADRT_NOINLINE void take(T* const* from, Index count, Index at) {
        assert(count <= kWidestPass);
        for (Index i = 0; i < count; i += kSquare)
            for (Index k = 0; k < kStrip; k += kSquare)
                transpose<T, kSquare>([&](int n) { return from[i + n] + at + k; },
                                      [&](int n) { return values_[k + n] + i; });
    }

    // Copies the strip back into `count` rows, which is the reverse of `take`.
    ADRT_NOINLINE void give(T* const* to, Index count, Index at) const {
        assert(count <= kWidestPass);
        for (Index i = 0; i < count; i += kSquare)
            for (Index k = 0; k < kStrip; k += kSquare)
                transpose<T, kSquare>([&](int n) { return values_[k + n] + i; },
                                      [&](int n) { return to[i + n] + at + k; });
    }

  private:
    static constexpr int kSquare = std::min(int(kStrip), kLanes<T>);
    alignas(kCacheLine) T values_[kStrip][kWidestPass + kPerLine<T>];
};
