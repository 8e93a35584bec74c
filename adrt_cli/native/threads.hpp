// Sharing numbered tasks between threads.
#pragma once

#include <atomic>
#include <exception>
#include <functional>
#include <new>
#include <thread>
#include <vector>

#include "memory.hpp"

namespace adrt {

// The calling thread and its helpers. They live for one call only: with no pool there is nothing
// to share or to lose in a fork. Between runs they yield rather than sleep, since waking would
// take longer than the wait.
class Threads {
  public:
    using Task = std::function<void(Index, Workspace&)>;

    Threads(Index count, Workspace& own) : count_(count), own_(own) {}

    ~Threads() {
        task_ = nullptr;
        ++runs_;
        for (auto& helper : helpers_) helper.join();
    }

    Index count() const { return count_; }
    Memory& partials() const { return own_.partials; }

    // Returns when task(0 ... tasks - 1) are all done.
    void run(Index tasks, const Task& task) {
        if (count_ == 1 || tasks <= 1) {
            for (Index i = 0; i < tasks; ++i) task(i, own_);
            return;
        }
        if (!shares_) start_helpers();
        for (Index i = 0; i < count_; ++i) {
            shares_[i].next = tasks * i / count_;
            shares_[i].end = tasks * (i + 1) / count_;
        }
        task_ = &task;
        busy_ = Index(helpers_.size());
        ++runs_;
        work(0, own_);
        while (busy_ > 0) std::this_thread::yield();
        if (out_of_memory_) throw std::bad_alloc();
    }

  private:
    // Each thread starts on its own run of tasks, and so on its own pages of the result: threads
    // that fault in the same huge page both clear it.
    struct Share {
        std::atomic<Index> next{0};
        Index end = 0;
        char keeps_others_off_this_line[kCacheLine];
    };

    const Index count_;
    Workspace& own_;
    std::unique_ptr<Share[]> shares_;
    const Task* task_ = nullptr;
    std::atomic<Index> runs_{0}, busy_{0};
    std::atomic<bool> out_of_memory_{false};
    std::vector<std::thread> helpers_;

    void start_helpers() {
        shares_ = std::make_unique<Share[]>(std::size_t(count_));
        try {
            for (Index i = 1; i < count_; ++i) helpers_.emplace_back([this, i] { help(i); });
        } catch (const std::exception&) {
            // Those that did start take over the shares of the rest.
        }
    }

    void help(Index thread) {
        Workspace workspace;
        for (Index runs_done = 0;; ++runs_done) {
            while (runs_ == runs_done) std::this_thread::yield();
            if (!task_) return;
            work(thread, workspace);
            --busy_;
        }
    }

    // Its own share first, then what is left of the others'.
    void work(Index thread, Workspace& workspace) {
        try {
            for (Index k = 0; k < count_; ++k) {
                Share& share = shares_[(thread + k) % count_];
                for (Index i = share.next++; i < share.end; i = share.next++)
                    (*task_)(i, workspace);
            }
        } catch (const std::bad_alloc&) {
            out_of_memory_ = true;
        }
    }
};

}  // namespace adrt
