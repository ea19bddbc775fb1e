// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "delay_nodes.h"
#include "fir_filter.h"

#include <gnuradio/pzoom/codeword.h>
#include <gnuradio/pzoom/frame_format.h>

#include <complex>
#include <vector>

namespace gr::pzoom
{

//! The delay of the element that lags most.
double longest_delay_s(const codeword& word);

//! Paths whose gains are delay_filter::at_carrier(), with the longest of their delays.
struct baseband_paths : path_table {
    explicit baseband_paths(path_table table = {});

    double longest_s;
};

//! Turns delays at the radio frequency into baseband filters: a Kaiser-windowed sinc for the time
//! shift, and exp(-j 2 pi carrier delay). Every filter lags by filter_taps / 2 samples more.
class delay_filter
{
public:
    explicit delay_filter(const frame_format& format);

    //! Throws std::invalid_argument for a delay that is negative, not finite or too long to filter.
    void check(const std::vector<double>& delays_s) const;

    //! The gain with its carrier phase.
    std::complex<float> at_carrier(std::complex<double> gain, double delay_s) const;

    filter_taps element(const codeword& word, std::size_t index) const;

    //! The codeword, then the paths, summed over elements.
    filter_taps combined(const codeword& word, const baseband_paths& paths) const;

private:
    void add(float re, float im, double position, filter_taps& taps) const;
    void add(const arrivals& more, filter_taps& taps) const;

    double d_carrier_hz;
    double d_sample_rate_hz;
    std::size_t d_length;       // taps, padded to whole vectors
    std::vector<float> d_table; // [fraction of a sample][tap]
};

} // namespace gr::pzoom
