// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include <gnuradio/block.h>
#include <gnuradio/pzoom/frame_format.h>

namespace gr::pzoom
{

//! One stream in for each element; out, for each frame, the symbols of one element after another.
//! Frames follow each other from the first sample on, and a frame tag on input 0 starts one afresh.
class symbol_collector : virtual public gr::block
{
public:
    using sptr = std::shared_ptr<symbol_collector>;

    static sptr make(const frame_format& format, int elements);
};

} // namespace gr::pzoom
