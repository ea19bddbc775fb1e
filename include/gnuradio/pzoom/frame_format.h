// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include <complex>
#include <vector>

namespace gr::pzoom
{

//! The samples of one pilot: a cyclic guard, then `symbols` copies of one OFDM symbol.
struct frame_format {
    double carrier_hz = 0;
    double sample_rate_hz = 0;
    int fft_size = 0;
    int guard = 0;
    int symbols = 1;
    //! Taps of the fractional-delay filter that is flat over the active subcarriers; even.
    int filter_taps = 0;
    //! One flag for each subcarrier, lowest first. Subcarrier size() / 2 is the carrier.
    std::vector<bool> active;

    int subcarriers() const { return static_cast<int>(active.size()); }
    int length() const { return guard + symbols * fft_size; }
    int bin(int subcarrier) const { return (subcarrier - subcarriers() / 2 + fft_size) % fft_size; }

    //! Throws std::invalid_argument if the fields contradict each other.
    void validate() const;

    //! The pilot's value on each subcarrier: a chirp, scaled for unit power in time.
    std::vector<std::complex<float>> pilot_spectrum() const;
};

} // namespace gr::pzoom
