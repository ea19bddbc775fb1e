// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include <complex>
#include <vector>

namespace gr::pzoom
{

//! The impulse response gain * (re + j im), behind `offset` zeros. Without `im` the taps are real,
//! and cost half as much.
struct filter_taps {
    std::size_t offset = 0;
    std::vector<float> re;
    std::vector<float> im;
    std::complex<float> gain = 1;
};

//! What becomes of the samples that an output buffer already holds.
enum class output { replace, add };

//! A linear filter for one stretch of input, with silence before and after it. Each output is the
//! same sum in the same order, however the input is cut.
class fir_filter
{
public:
    //! Begins a new stretch.
    void reset(filter_taps taps);

    void filter(const std::complex<float>* in, std::complex<float>* out, std::size_t count,
                output mode = output::replace);

    //! Takes in samples whose output is not wanted.
    void skip(const std::complex<float>* in, std::size_t count);

    //! Ends the stretch, and returns the output that follows its last sample.
    std::vector<std::complex<float>> ring_out();

private:
    //! Makes room for at most one batch of new samples behind the history.
    std::complex<float>* extend(std::size_t count);
    //! The outputs for the `count` samples last added, the last `silent` of all input being zeros.
    void convolve(std::complex<float>* out, std::size_t count, std::size_t silent,
                  output mode) const;

    filter_taps d_taps;
    //! How many earlier samples an output depends on.
    std::size_t d_reach = 0;
    //! The input up to index `d_end`, and how much of it there has been.
    std::vector<std::complex<float>> d_input;
    std::size_t d_end = 0;
    std::size_t d_taken = 0;
};

} // namespace gr::pzoom
