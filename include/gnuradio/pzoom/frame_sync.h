// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include <gnuradio/block.h>
#include <gnuradio/pzoom/codeword.h>
#include <gnuradio/pzoom/frame_format.h>

#include <cstdint>
#include <map>
#include <string>

namespace gr::pzoom
{

//! Raw samples in; out, the symbols of each frame, free of DC, tones and carrier offset, under a
//! tag made by trimmed_label(). A sweep that was damaged never comes out whole.
//!
//! It needs no tag. An `rx_time` or `rx_rate` tag, as radios set after an overflow, breaks the
//! stream. The value of the latest `pzoom_recorded` tag joins each label as `recorded`. Each start
//! of the flowgraph, by unlock() too, begins a new stream, whose places count from 0.
class frame_sync : virtual public gr::block
{
public:
    using sptr = std::shared_ptr<frame_sync>;

    //! With `skip`, sweeps are left out while the consumer is several behind, so that the input
    //! never waits. The consumer then sends to `consumed` the count of the frames that it has
    //! finished since the flowgraph last started.
    static sptr make(const frame_format& format, bool skip);

    //! For a digital array: one input for each element, and tags are read from the first. Frames
    //! are sought under the codeword `listening`. Each counts as a sweep, and comes out as the
    //! symbols of one element after another, all on one timing and one phase.
    static sptr make_for_array(const frame_format& format, bool skip, const codeword& listening);

    //! samples, frames, sweeps, lost_sweeps, skipped_sweeps and overflows. Then the frames that
    //! were found (heard_frames), of those tone_frames, clipped_frames and distorted_frames, and
    //! those that were dropped: burst_frames, gap_frames, unsteady_frames, weak_frames and
    //! swapped_frames.
    virtual std::map<std::string, std::uint64_t> counts() const = 0;

    //! Until a frame has been heard: the raw samples around the place that looked most like one.
    virtual std::vector<gr_complex> excerpt() const = 0;
};

} // namespace gr::pzoom
