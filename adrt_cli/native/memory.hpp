// The kernels' working memory.
#pragma once

#include <memory>

#include "types.hpp"

#ifdef __linux__
#include <sys/mman.h>
#endif

namespace adrt {

// Uninitialised, cache-aligned memory. It keeps its contents unless it has to grow.
class Memory {
  public:
    template <class T>
    T* hold(Index count) {
        const std::size_t bytes = std::size_t(count) * sizeof(T);
        if (bytes > size_) grow(bytes);
        return static_cast<T*>(start_);
    }

  private:
    static constexpr std::size_t kHugePage = 2 * 1024 * 1024;
    std::unique_ptr<char[]> block_;
    void* start_ = nullptr;
    std::size_t size_ = 0;

    void grow(std::size_t bytes) {
        const std::size_t alignment = bytes >= 2 * kHugePage ? kHugePage : kCacheLine;
        std::size_t room = bytes + alignment;
        block_.reset();  // Freeing the old block first means that two are never held at once.
        size_ = 0;
        block_.reset(new char[room]);
        start_ = block_.get();
        std::align(alignment, bytes, start_, room);
        size_ = bytes;
#ifdef MADV_HUGEPAGE
        // Faulting in small pages would cost more than the sums do.
        if (alignment == kHugePage) madvise(start_, bytes, MADV_HUGEPAGE);
#endif
    }
};

// The memory that one thread works in.
struct Workspace {
    Memory tile;      // for the tile of the current task
    Memory edges;     // for copies of partial sums that must be padded with zeros
    Memory partials;  // for the partial sums of a plane that this thread is in charge of
};

}  // namespace adrt
