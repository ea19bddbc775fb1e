// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include <gnuradio/pzoom/codeword.h>
#include <gnuradio/pzoom/frame_format.h>
#include <gnuradio/sync_block.h>

#include <cstdint>

namespace gr::pzoom
{

//! One stream in for each element; out, their sum under the codeword of each frame.
//!
//! It takes the next codeword of `sweep` at each frame tag on input 0, and tags the frame with it.
//! Without tags, frames follow each other from the first sample on. A message {round, codewords} on
//! `pilots` puts that round on the frames after the current round.
//!
//! A frame with a preamble bears the sender's number, so it gets that number's codeword, and
//! `pilots` is refused. Until such a frame is tagged, a sweep of several codewords gives silence.
class ttd_combiner : virtual public gr::sync_block
{
public:
    using sptr = std::shared_ptr<ttd_combiner>;

    static sptr make(const frame_format& format, const std::vector<codeword>& sweep);

    //! The messages on `codeword` and `pilots` that were malformed, or found no room.
    virtual std::uint64_t dropped() const = 0;
};

} // namespace gr::pzoom
