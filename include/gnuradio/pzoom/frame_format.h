// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include <complex>
#include <vector>

namespace gr::pzoom
{

//! What a preamble must be able to say. All zero for frames that have none.
struct preamble_plan {
    int sweep_pilots = 0;
    //! The most pilots in one follow-up round.
    int round_pilots = 0;
    //! The largest carrier offset that frames of version 1 can tell, in subcarriers.
    int offset_range = 0;
    //! The samples of the guard that no delay needs, which allow for errors in timing.
    int margin = 0;
    //! Zeros before the digits that name the pilot. With as many as another plan has digits,
    //! neither plan's receiver accepts the other's frames.
    int blank_digits = 0;
    //! 1 to 3. Version 2 tells any carrier offset and swapped I and Q, and 3 grows with the
    //! symbols.
    int version = 3;
};

//! The samples of one pilot: an optional preamble, a cyclic guard, then `symbols` copies of one
//! OFDM symbol.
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
    preamble_plan preamble;

    int subcarriers() const { return static_cast<int>(active.size()); }
    bool has_preamble() const { return preamble.sweep_pilots > 0; }
    //! The samples before the first symbol: the preamble and the guard.
    int lead() const;
    //! The digits of the preamble, blank ones included.
    int digits() const;
    int length() const { return lead() + symbols * fft_size; }
    int bin(int subcarrier) const { return (subcarrier - subcarriers() / 2 + fft_size) % fft_size; }

    //! Throws std::invalid_argument if the fields contradict each other.
    void validate() const;

    //! The pilot's value on each subcarrier: a chirp, scaled for unit power in time.
    std::vector<std::complex<float>> pilot_spectrum() const;
};

} // namespace gr::pzoom
