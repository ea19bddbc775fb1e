// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include <gnuradio/pzoom/codeword.h>
#include <gnuradio/pzoom/frame_format.h>
#include <gnuradio/sync_block.h>

#include <cstdint>

namespace gr::pzoom
{

//! The beamformer, the paths from every element to one receiver, and noise, as one linear filter.
class array_channel : virtual public gr::sync_block
{
public:
    using sptr = std::shared_ptr<array_channel>;

    //! `noise_power` is that of one output sample.
    static sptr make(const frame_format& format, const codeword& initial, const path_table& paths,
                     double noise_power, std::uint64_t seed);

    //! Both apply from the next frame on, or at once on a stream without frames.
    virtual void set_paths(const path_table& paths) = 0;
    virtual void set_noise_power(double noise_power) = 0;

    //! The messages on `codeword` that were malformed, or came faster than they could be read.
    virtual std::uint64_t dropped() const = 0;

    //! Shifts the output in frequency, with a continuous phase. It applies when set_paths() would.
    virtual void set_doppler(double cycles_per_sample) = 0;
};

} // namespace gr::pzoom
