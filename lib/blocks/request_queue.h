// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include <deque>
#include <memory>

namespace gr::pzoom
{

//! What a pilot source has been asked for, in order and in bounded memory. Requests for the sweep
//! are only counted, so they take no room and are never dropped.
template <class Round>
class request_queue
{
public:
    using round_ptr = std::shared_ptr<const Round>;

    request_queue(round_ptr sweep, std::size_t capacity)
        : d_sweep(std::move(sweep)), d_capacity(capacity)
    {
    }

    bool empty() const { return d_sweeps_first == 0 && d_rounds.empty(); }

    void push_sweep() { ++(d_rounds.empty() ? d_sweeps_first : d_rounds.back().sweeps_after); }

    //! Returns whether the oldest round had to go: its sender is the likeliest to have given up.
    bool push(round_ptr round)
    {
        const bool full = d_rounds.size() == d_capacity;
        if (full) {
            pop_round();
        }
        d_rounds.push_back({std::move(round), 0});
        return full;
    }

    //! The queue must not be empty.
    round_ptr pop()
    {
        if (d_sweeps_first == 0) {
            return pop_round();
        }
        --d_sweeps_first;
        return d_sweep;
    }

private:
    struct entry {
        round_ptr round;
        std::size_t sweeps_after = 0;
    };

    round_ptr pop_round()
    {
        auto oldest = std::move(d_rounds.front());
        d_rounds.pop_front();
        d_sweeps_first += oldest.sweeps_after;
        return std::move(oldest.round);
    }

    const round_ptr d_sweep;
    const std::size_t d_capacity;
    std::size_t d_sweeps_first = 0;
    std::deque<entry> d_rounds;
};

} // namespace gr::pzoom
