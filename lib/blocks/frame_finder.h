// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "kernels/silence_search.h"
#include "preamble_reader.h"

#include <functional>
#include <memory>

namespace gr::pzoom
{

//! Finds frames in a stream, and makes whole rounds of them: a receiver hears only some pilots of a
//! round, and the others are placed by timing. Nothing depends on how the stream is cut.
class frame_finder
{
public:
    struct handlers {
        //! Asked as each round begins; one that is refused is followed, but not delivered.
        std::function<bool(int round)> admit;
        //! The symbols, free of DC and carrier offset and on the timing of their round, and the
        //! place of the first in the stream.
        std::function<void(const heard_frame&, std::int64_t, std::vector<gr_complex>)> deliver;
        //! A sweep was damaged. Its last frame is never delivered.
        std::function<void()> lose;
    };

    frame_finder(const frame_format& format, handlers on);

    void push(const gr_complex* samples, std::size_t count);

    //! The stream ends or breaks here: finish what the samples so far allow, and start afresh.
    void interrupt();

private:
    struct open_round {
        //! The last frame that was heard, which times the others.
        heard_frame anchor;
        //! Where the round's first frame began, as the first that was heard has it.
        std::int64_t origin = 0;
        int next = 0;
        bool wanted = true;
        bool damaged = false;
        // Of the pilots' windows.
        float loudest_heard = 0;
        float loudest_placed = 0;
        float noise = 0;
    };

    void search(std::int64_t limit);
    bool is_truncated(const heard_frame& frame);
    void take(const heard_frame& frame);
    void begin_round(const heard_frame& frame, bool after_damage);
    bool holds_signal(std::int64_t first, const heard_frame& next) const;
    void place_before(std::int64_t limit);
    std::int64_t expected_start(int index) const;
    void pass_on(std::int64_t start, bool heard);
    void condemn();

    const preamble_layout d_layout;
    const handlers d_on;
    silence_search d_search;
    preamble_reader d_reader;
    sample_history d_samples;
    //! Candidates are compared within cells of this many samples.
    const std::int64_t d_cell;
    std::int64_t d_position = 0;
    std::int64_t d_unbroken_since = 0;
    //! The end of the last frame that was surely sent.
    std::optional<std::int64_t> d_sent_until;
    //! The starts of the first and the last of a run of doubtful frames.
    std::int64_t d_first_doubt = 0;
    std::optional<std::int64_t> d_last_doubt;
    std::unique_ptr<open_round> d_round;
};

} // namespace gr::pzoom
