// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include <gnuradio/block.h>
#include <gnuradio/pzoom/frame_format.h>

namespace gr::pzoom
{

//! Samples in; out, for each frame, the mean energy of every subcarrier, lowest first.
//! A second, optional output has the mean complex value, with the pilot's own phase removed.
//! A unit channel gives 1 on both. Frames follow each other from the first sample on; a frame tag
//! starts a frame afresh, and reappears on that frame's first output item. A frame that frame_sync
//! has trimmed starts at its first symbol.
class energy_detector : virtual public gr::block
{
public:
    using sptr = std::shared_ptr<energy_detector>;

    static sptr make(const frame_format& format);
};

} // namespace gr::pzoom
