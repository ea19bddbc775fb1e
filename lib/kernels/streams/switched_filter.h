// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "fir_filter.h"

namespace gr::pzoom
{

//! The output that earlier stretches of input have yet to give.
class ringing
{
public:
    //! `tail` begins with the next output sample.
    void add(const std::vector<std::complex<float>>& tail);
    //! Adds its next `count` samples to `out`.
    void play(std::complex<float>* out, std::size_t count);

private:
    std::vector<std::complex<float>> d_samples;
    std::size_t d_played = 0;
};

//! A linear filter whose taps may change: each input sample rings out through the taps that were
//! set when it came in. The result does not depend on how the input is cut.
class switched_filter
{
public:
    void set_taps(filter_taps taps);
    void filter(const std::complex<float>* in, std::complex<float>* out, std::size_t count,
                output mode = output::replace);

private:
    fir_filter d_filter;
    ringing d_ringing;
};

} // namespace gr::pzoom
