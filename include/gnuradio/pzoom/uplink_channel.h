// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include <gnuradio/pzoom/codeword.h>
#include <gnuradio/pzoom/frame_format.h>
#include <gnuradio/sync_block.h>

#include <cstdint>

namespace gr::pzoom
{

//! The user's samples in; out, what each element receives, with noise of its own. Tags go on to
//! output 0.
class uplink_channel : virtual public gr::sync_block
{
public:
    using sptr = std::shared_ptr<uplink_channel>;

    //! `noise_power` is that of one sample of one element.
    static sptr make(const frame_format& format, const path_table& paths, double noise_power,
                     std::uint64_t seed);

    //! Both apply from the next frame on, or at once on a stream without frames.
    virtual void set_paths(const path_table& paths) = 0;
    virtual void set_noise_power(double noise_power) = 0;
};

} // namespace gr::pzoom
