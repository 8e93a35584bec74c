// What every instruction set shares: the job, its blocking, memory and threads.
//
// A transform of side N = width * sections takes two passes. One works inside each section
// of `width` columns. The other takes slope t of every section j, shifted by j * t; those
// rows form a small ADRT of their own, whose slopes are t * sections + (0 ... sections - 1).
// "Partial sums" are what lies between the two passes.
#pragma once

#include <algorithm>
#include <atomic>
#include <cstddef>
#include <cstdint>
#include <cstring>
#include <exception>
#include <functional>
#include <memory>
#include <new>
#include <thread>
#include <type_traits>
#include <utility>
#include <vector>

#ifdef __linux__
#include <sys/mman.h>
#endif

namespace adrt {

using Index = std::ptrdiff_t;
using u8 = std::uint8_t;
using u16 = std::uint16_t;
using u32 = std::uint32_t;
using u64 = std::uint64_t;
using i16 = std::int16_t;
using i32 = std::int32_t;
using i64 = std::int64_t;

enum class Type { u8, u16, i16, i32, i64, f32, f64 };
enum class Verb { forward, matches, inverse, backproject };
enum class Outcome { done, mismatch, wrong_types };

// Both arrays are C-contiguous: height x width pixels, and one plane per quadrant.
struct Job {
    Verb verb;
    Type pixel_type, sum_type;
    void *image, *sinogram;
    Index images, height, width;
    Index side, plane_rows, plane_columns;  // `side` is the length of a line
    int first_quadrant, quadrants, threads;
    int order[4];
    double step;
};

constexpr Index kCacheLine = 64;
constexpr Index kTileLength = 2048;  // offsets in a tile, which should fit the second-level cache

// 64 sections measure best, or as few as 16 if that keeps them a strip wide. The width is never
// above 256, so that a section's sums of 8-bit pixels fit 16-bit lanes.
constexpr Index section_width(Index side) {
    return std::clamp<Index>(side / 64, std::clamp<Index>(side / 16, 1, 16), 256);
}

// The sinogram rows that one task of the second pass writes.
constexpr Index band_rows(Index side) { return side < 2048 ? 256 : 512; }

constexpr Index round_up(Index n, Index unit) { return (n + unit - 1) / unit * unit; }

constexpr int log2_of(Index n) { return n > 1 ? 1 + log2_of(n / 2) : 0; }

// An odd number of cache lines, so that successive rows fall into different cache sets.
template <class T>
constexpr Index pitch_for(Index length) {
    constexpr Index line = kCacheLine / Index(sizeof(T));
    return (round_up(length, line) / line | 1) * line;
}

// A half-open range.
struct Span {
    Index begin, end;
    Index size() const { return end - begin; }
    bool empty() const { return end <= begin; }
    bool holds(Index i) const { return begin <= i && i < end; }
    // The part inside `outer`; where there is none, an empty span at the nearer end of it.
    Span within(Span outer) const {
        const Index first = std::clamp(begin, outer.begin, outer.end);
        return {first, std::clamp(end, first, outer.end)};
    }
};

// The padded image turned for one quadrant. Only `rows` x `columns` is not padding.
struct Plan {
    Index side, width, sections;
    Span rows, columns;
    bool steep;  // the turned image's columns are rows of the stored one, reversed
    Index origin, row_step, column_step;

    Index plane_rows, pitch;

    // `first_column` is where this run of `side` columns starts, in the turned image.
    Plan(const Job& job, int quadrant, Index first_column)
        : side(job.side),
          width(section_width(side)),
          sections(side / width),
          steep(quadrant % 3 == 0),
          plane_rows(job.plane_rows),
          pitch(job.plane_columns) {
        const Index across = plane_rows - side + 1, stride = job.width;
        const Index bottom = (steep ? pitch : across) - 1, edge = (steep ? across : pitch) - 1;
        const Span down{0, job.height}, up{bottom + 1 - job.height, bottom + 1};
        const Span right{0, job.width}, left{edge + 1 - job.width, edge + 1};
        switch (quadrant) {
            case 0: turn(left, down, edge, -1, stride); break;
            case 1: turn(up, right, bottom * stride, -stride, 1); break;
            case 2: turn(down, right, 0, stride, 1); break;
            default: turn(left, up, bottom * stride + edge, -1, -stride);
        }
        columns = Span{columns.begin - first_column, columns.end - first_column}.within({0, side});
        origin += first_column * column_step;
    }
    // In bounds for any row in `rows` and column in `columns`.
    Index pixel(Index row, Index column) const {
        return origin + row * row_step + column * column_step;
    }
    Span columns_of(Index section) const {
        return columns.within({section * width, (section + 1) * width});
    }
    Span live_sections() const { return {columns.begin / width, (columns.end - 1) / width + 1}; }
    Span partial_offsets() const { return {rows.begin, rows.end + width - 1}; }
    Index offsets() const { return plane_rows; }

  private:
    void turn(Span r, Span c, Index first, Index per_row, Index per_column) {
        rows = r, columns = c, origin = first, row_step = per_row, column_step = per_column;
    }
};

// Uninitialised, cache-aligned memory that only ever grows.
class Memory {
  public:
    template <class T>
    T* hold(Index count) {
        constexpr std::size_t huge_page = 2 << 20;
        const std::size_t bytes = std::size_t(count) * sizeof(T);
        if (bytes > size_) {
            const std::size_t alignment = bytes >= 2 * huge_page ? huge_page : kCacheLine;
            std::size_t room = bytes + alignment;
            block_.reset();
            block_.reset(new char[room]);
            start_ = block_.get();
            std::align(alignment, bytes, start_, room);
            size_ = bytes;
#ifdef MADV_HUGEPAGE
            // Faulting in small pages would cost more than the sums do.
            if (alignment == huge_page) madvise(start_, bytes, MADV_HUGEPAGE);
#endif
        }
        return static_cast<T*>(start_);
    }

  private:
    std::unique_ptr<char[]> block_;
    void* start_ = nullptr;
    std::size_t size_ = 0;
};

// One row for each slope of each live section, covering `partial_offsets`.
template <class T>
class Partials {
  public:
    Partials(const Plan& plan, Memory& memory)
        : live_(plan.live_sections()),
          pitch_(pitch_for<T>(plan.partial_offsets().size())),
          first_offset_(plan.rows.begin),
          data_(memory.hold<T>(plan.width * live_.size() * pitch_)) {}

    T* at(Index section, Index slope, Index offset) const {
        const Index row = slope * live_.size() + section - live_.begin;
        return data_ + row * pitch_ + (offset - first_offset_);
    }

  private:
    Span live_;
    Index pitch_, first_offset_;
    T* data_;
};

// Threads live for one call only: with no pool there is nothing to share or to lose in a fork.
// Between passes they yield rather than sleep, since waking would take longer than the wait.
class Threads {
  public:
    using Task = std::function<void(Index, Memory&)>;

    explicit Threads(int threads) {
        helpers_.reserve(std::size_t(threads));
        try {
            while (int(helpers_.size()) + 1 < threads) helpers_.emplace_back([this] { help(); });
        } catch (const std::exception&) {
            // Those that did start share the tasks.
        }
    }

    ~Threads() {
        task_ = nullptr;
        ++pass_;
        for (auto& helper : helpers_) helper.join();
    }

    void run(Index tasks, const Task& task) {
        task_ = &task, tasks_ = tasks, next_ = 0, busy_ = Index(helpers_.size());
        ++pass_;
        work(scratch_);
        while (busy_ > 0) std::this_thread::yield();
        if (out_of_memory_) throw std::bad_alloc();
    }

  private:
    void help() {
        Memory scratch;
        for (int seen = 0;; ++seen, --busy_) {
            while (pass_ == seen) std::this_thread::yield();
            if (!task_) return;
            work(scratch);
        }
    }

    void work(Memory& scratch) {
        try {
            for (Index i; (i = next_++) < tasks_;) (*task_)(i, scratch);
        } catch (const std::bad_alloc&) {
            out_of_memory_ = true;
        }
    }

    const Task* task_ = nullptr;
    Index tasks_ = 0;
    std::atomic<Index> next_{0}, busy_{0};
    std::atomic<int> pass_{0};
    std::atomic<bool> out_of_memory_{false};
    Memory scratch_;
    std::vector<std::thread> helpers_;
};

}  // namespace adrt
