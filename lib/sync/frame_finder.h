// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "frame_fit.h"
#include "kernels/sync/frame_search.h"
#include "sync_record.h"
#include "tone_notch.h"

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
        //! The symbols, free of DC, tones and carrier offset and on the timing of their round, and
        //! the place of the first in the stream.
        std::function<void(const heard_frame&, std::int64_t, std::vector<gr_complex>)> deliver;
        //! A sweep was damaged. Its last frame is never delivered.
        std::function<void()> lose;
    };

    //! With `singly`, each frame that is heard is delivered by itself, and none is placed. One that
    //! is distorted goes on at once, since a digital array can test its answer on the same pilot.
    frame_finder(const frame_format& format, sync_record& record, handlers on, bool singly);

    //! No frame that is yet to be heard starts before this.
    std::int64_t horizon() const { return d_position - 2L * d_layout.slot; }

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
        const char* doubt = nullptr;
        //! The energy of the strongest pilot so far.
        float loudest = 0;
    };

    void search(std::int64_t limit);
    frame_fit::result fitted(const heard_frame& frame, float round_energy);
    bool is_fatal(const heard_frame& frame, std::optional<frame_fault> fault);
    frame_fit::result centred(heard_frame& frame);
    void examine(const frame_search::candidate& candidate);
    void take(const heard_frame& frame, frame_fit::result fit);
    void begin_round(const heard_frame& frame, bool after_damage);
    bool holds_signal(std::int64_t first, const heard_frame& next) const;
    void place_before(std::int64_t limit);
    std::int64_t expected_start(int index) const;
    void mark(bool clipped);
    void place();
    void pass_on(std::int64_t start, std::vector<gr_complex> symbols);
    void condemn();

    const preamble_layout d_layout;
    const handlers d_on;
    const bool d_singly;
    const std::unique_ptr<frame_search> d_search;
    preamble_reader d_reader;
    frame_fit d_fit;
    sample_history d_raw;
    tone_notch d_notch;
    sync_record& d_record;
    //! Candidates are compared within cells of this many samples.
    const std::int64_t d_cell;
    //! Two frames that were sent back to back may be timed so far off that, besides the drift.
    const int d_slack;
    std::int64_t d_position = 0;
    std::int64_t d_unbroken_since = 0;
    //! The end of the last frame that was surely sent.
    std::optional<std::int64_t> d_sent_until;
    //! Of a run of frames that the fit refused: the first one's start, and the last.
    std::int64_t d_first_fault = 0;
    std::optional<heard_frame> d_last_fault;
    std::unique_ptr<open_round> d_round;
};

} // namespace gr::pzoom
