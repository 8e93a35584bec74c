// The partial sums, which the first pass leaves for the second. There is a tile for each live
// section, and its offset 0 is the first row that is not padding.
template <class T>
class Partials {
  public:
    Partials(const Plan& plan, Memory& memory)
        : shape_{plan.width, plan.width, {1 - plan.width, plan.rows.size() + plan.width - 1}},
          live_(plan.live_sections()),
          first_row_(plan.rows.begin),
          pitch_(shape_.pitch()),
          front_(shape_.front()),
          values_(shape_.values()),
          data_(memory.hold<T>(live_.size() * values_)) {}

    Tile<T> tile(Index j) const { return Tile<T>(shape_, start(j)); }

    // Returns the partial sums of slope t of section j that go to these offsets of the plane.
    T* at(Index j, Index t, Span offsets) const {
        const Span own = offsets - j * t - first_row_;
        assert(own.begin >= 0 && own.end <= shape_.offsets.end);
        return start(j) + reversed(t, shape_.width) * pitch_ + front_ + own.begin;
    }

  private:
    const typename Tile<T>::Shape shape_;
    const Span live_;
    const Index first_row_, pitch_, front_, values_;
    T* const data_;

    T* start(Index j) const {
        assert(live_.holds(j));
        return data_ + (j - live_.begin) * values_;
    }
};
