// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include <gnuradio/pzoom/codeword.h>
#include <gnuradio/pzoom/frame_format.h>
#include <gnuradio/sync_block.h>

#include <cstdint>

namespace gr::pzoom
{

//! One stream in, and one out for each element, delayed and weighted by the frame's codeword.
class ttd_beamformer : virtual public gr::sync_block
{
public:
    using sptr = std::shared_ptr<ttd_beamformer>;

    //! `initial` sets the number of outputs, and steers until a tag or a message names another.
    static sptr make(const frame_format& format, const codeword& initial);

    //! The messages on `codeword` that were malformed, or came faster than they could be read.
    virtual std::uint64_t dropped() const = 0;
};

} // namespace gr::pzoom
