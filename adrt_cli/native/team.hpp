// Helper threads, which outlast a call just long enough to serve the next call of a loop.
#pragma once

#include <atomic>
#include <chrono>
#include <exception>
#include <functional>
#include <memory>
#include <new>
#include <thread>

#include "memory.hpp"

#ifndef _WIN32
#include <pthread.h>
#endif

namespace adrt {

using Task = std::function<void(Index, Workspace&)>;
using Clock = std::chrono::steady_clock;

// How long idle helpers wait for another call. It is a few times what starting them again costs.
constexpr std::chrono::microseconds kLinger{200};

// Call this in a loop that has been waiting since `start`. Waking from sleep would take longer than
// most waits, and on a busy machine so would getting the core back, so at first it only spins.
inline void pause_since(Clock::time_point start) {
    constexpr std::chrono::microseconds kSpin{30};
    if (Clock::now() - start > kSpin) std::this_thread::yield();
}

// A calling thread and its helpers. The caller never waits for a helper that has not begun a
// task, so on a busy machine it simply does the work itself. Nothing here takes a lock.
class Team {
  public:
    // Each helper holds one of these, so the team lasts until the last of them has ended.
    using Handle = std::shared_ptr<Team>;

    explicit Team(Index size) : size_(size), shares_(new Share[std::size_t(size)]) {}

    // Returns a team of this size for the caller's sole use: the last call's, or else a new one.
    static std::unique_ptr<Handle> hire(Index size) {
        std::unique_ptr<Handle> team(waiting().exchange(nullptr));
        if (team && (*team)->size_ == size && (*team)->end_wait(State::hired)) return team;
        if (team) (*team)->end_wait(State::dismissed);
        team = std::make_unique<Handle>(std::make_shared<Team>(size));
        try {
            for (Index i = 1; i < size; ++i) std::thread(&Team::help, *team, i).detach();
        } catch (const std::exception&) {
            // The threads that did start take over the shares of the rest.
        }
        return team;
    }

    // Leaves a team for the next call. At most one team waits, and only for kLinger.
    static void release(std::unique_ptr<Handle> team) {
        (*team)->state_ = State::waiting;
        const std::unique_ptr<Handle> other(waiting().exchange(team.release()));
        if (other) (*other)->end_wait(State::dismissed);
    }

    // Returns when task(0) to task(tasks - 1) are all done.
    void run(Index tasks, const Task& task, Workspace& workspace) {
        for (Index i = 0; i < size_; ++i) {
            shares_[i].next = tasks * i / size_;
            shares_[i].end = tasks * (i + 1) / size_;
        }
        task_ = &task;
        ++phase_;
        work(0, workspace);
        ++phase_;
        for (const auto start = Clock::now(); busy_ > 0;) pause_since(start);
        if (out_of_memory_.exchange(false)) throw std::bad_alloc();
    }

  private:
    enum class State { hired, waiting, dismissed };

    // Each thread starts on its own run of tasks, and so on its own pages of the result. If two
    // threads faulted in the same huge page, both would clear it.
    struct Share {
        std::atomic<Index> next{0};
        Index end = 0;
        char keeps_others_off_this_line[kCacheLine];
    };

    const Index size_;
    const std::unique_ptr<Share[]> shares_;
    const Task* task_ = nullptr;
    std::atomic<State> state_{State::hired};
    std::atomic<u64> phase_{0};   // It is odd while helpers may join a run.
    std::atomic<Index> busy_{0};  // This counts the helpers that have joined the run.
    std::atomic<bool> out_of_memory_{false};

    // Returns the place where a team waits. The child of a fork has no helpers, so it forgets them.
    static std::atomic<Handle*>& waiting() {
        static std::atomic<Handle*> team{nullptr};
#ifndef _WIN32
        static const int registered = pthread_atfork(nullptr, nullptr, [] { team = nullptr; });
        static_cast<void>(registered);
#endif
        return team;
    }

    // Returns false if the team was not waiting, because another thread ended the wait first.
    bool end_wait(State next) {
        State expected = State::waiting;
        return state_.compare_exchange_strong(expected, next);
    }

    void help(Index thread) {
        Workspace workspace;
        u64 last_joined = 0;
        for (auto last_needed = Clock::now(); state_ != State::dismissed;) {
            const u64 phase = phase_;
            if (phase % 2 == 1 && phase != last_joined) {
                ++busy_;
                // The run may have closed since, and then the caller is no longer counting on us.
                if (phase_ == phase) work(thread, workspace);
                --busy_;
                last_joined = phase;
                last_needed = Clock::now();
            } else if (Clock::now() - last_needed < kLinger || !end_wait(State::dismissed)) {
                pause_since(last_needed);
            }
        }
    }

    // Does this thread's share of the tasks, and then what is left of the others' shares.
    void work(Index thread, Workspace& workspace) {
        try {
            for (Index k = 0; k < size_; ++k) {
                Share& share = shares_[(thread + k) % size_];
                for (Index i = share.next++; i < share.end; i = share.next++)
                    (*task_)(i, workspace);
            }
        } catch (const std::bad_alloc&) {
            out_of_memory_ = true;
        }
    }
};

}  // namespace adrt
