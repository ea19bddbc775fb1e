// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "frame_fit.h"
#include "kernels/streams/delay_and_sum.h"

namespace gr::pzoom
{

//! Frame sync's hold on the streams of a digital array. One element is too weak to search, so
//! frames are sought in the sum under a codeword. Each that is found there is cut from all elements
//! at one place, and turned back by one carrier offset, which keeps their delays and phases.
class element_streams
{
public:
    element_streams(const frame_format& format, const codeword& listening);

    //! Keeps the samples [first, first + count) of each input, and returns their sum.
    const std::vector<gr_complex>& push(const std::vector<const void*>& inputs, std::size_t first,
                                        std::size_t count);

    //! No frame will be found in the sum before `position`.
    void release(std::int64_t position);

    //! [element][sample]: the symbols of a frame of the sum, free of each element's DC and tones.
    std::vector<gr_complex> symbols(const heard_frame& frame);

    bool clipped(const heard_frame& frame) const;

private:
    const preamble_layout d_layout;
    //! Of the sum behind the elements, in samples: the filters', and half the codeword's span.
    const std::int64_t d_lag;
    delay_and_sum d_combiner;
    frame_fit d_fit;
    //! Begun with `d_lag` zeros, so that they have the sum's positions.
    std::vector<sample_history> d_elements;
    std::vector<gr_complex> d_sum;
};

} // namespace gr::pzoom
