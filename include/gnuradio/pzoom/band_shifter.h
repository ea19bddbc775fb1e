// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include <gnuradio/block.h>

#include <vector>

namespace gr::pzoom
{

//! A mixer and a polyphase resampler by `up` / `down`, for a radio that has no digital mixer.
//!
//! The mixer works on the radio's side, which is the input if `receives`. Its phase follows from
//! the count of samples there, so the blocks of several channels cannot drift apart. The filter
//! starts on zeros, and a tag goes to the first output that depends on its sample.
class band_shifter : virtual public gr::block
{
public:
    using sptr = std::shared_ptr<band_shifter>;

    //! `taps` are at `up` times the input's rate.
    static sptr make(int up, int down, const std::vector<float>& taps, double cycles_per_sample,
                     bool receives);
};

} // namespace gr::pzoom
