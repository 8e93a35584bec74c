// Sharing numbered tasks between threads.
#pragma once

#include "team.hpp"

namespace adrt {

// Lives as long as a call does, in order to tell whether calls are coming in a loop.
class Call {
  public:
    // The time is taken away, so a call that overlaps this one does not count as part of a loop.
    Call() : is_in_loop_(Clock::now() - last_end_.exchange({}) < kLinger) {}
    ~Call() { last_end_ = Clock::now(); }

    // Returns how many threads would make this many sums soonest.
    Index useful_threads(Index sums) const {
        // A thread repays its start only with this many sums to make.
        constexpr Index kSumsPerThread = 250000;
        // In a loop the helpers stay, so even the four planes of N = 64 are worth sharing out.
        constexpr Index kFewestSharedSums = 32000, kThreadsInLoop = 4;
        const bool keeps_helpers = is_in_loop_ && sums >= kFewestSharedSums;
        return std::max<Index>(sums / kSumsPerThread, keeps_helpers ? kThreadsInLoop : 1);
    }

  private:
    static inline std::atomic<Clock::time_point> last_end_{Clock::time_point{}};
    const bool is_in_loop_;
};

// The threads of one call. Helpers are hired only once there is more than one task to share.
class Threads {
  public:
    Threads(Index count, Workspace& own) : count_(count), own_(own) {}
    Threads(const Threads&) = delete;
    ~Threads() {
        if (team_) Team::release(std::move(team_));
    }

    Index count() const { return count_; }
    Memory& partials() const { return own_.partials; }

    // Returns when task(0) to task(tasks - 1) are all done.
    void run(Index tasks, const Task& task) {
        if (count_ == 1 || tasks <= 1) {
            for (Index i = 0; i < tasks; ++i) task(i, own_);
            return;
        }
        if (!team_) team_ = Team::hire(count_);
        (*team_)->run(tasks, task, own_);
    }

  private:
    const Index count_;
    Workspace& own_;
    std::unique_ptr<Team::Handle> team_;
};

}  // namespace adrt
