// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include <gnuradio/pzoom/codeword.h>
#include <gnuradio/pzoom/frame_format.h>
#include <gnuradio/sync_block.h>

namespace gr::pzoom
{

//! Passes the pilot on unchanged, and publishes each frame's codeword for an analog array.
class delay_table : virtual public gr::sync_block
{
public:
    using sptr = std::shared_ptr<delay_table>;

    static sptr make(const frame_format& format, const codeword& initial);
};

} // namespace gr::pzoom
