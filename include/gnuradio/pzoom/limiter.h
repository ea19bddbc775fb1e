// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include <gnuradio/sync_block.h>

#include <cstdint>

namespace gr::pzoom
{

//! The block next to a radio: scales every channel, holds I and Q within full scale, which is 1,
//! and counts the samples that reach it. Channel 0 never runs ahead of the others, as gr-soapy's
//! sink takes the count for all its inputs from the first.
class limiter : virtual public gr::sync_block
{
public:
    using sptr = std::shared_ptr<limiter>;

    static sptr make(int channels, float scale);

    virtual std::uint64_t clipped() const = 0;
};

} // namespace gr::pzoom
