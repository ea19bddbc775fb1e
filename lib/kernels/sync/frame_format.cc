// SPDX-License-Identifier: GPL-3.0-or-later
#include "preamble.h"

#include <gnuradio/pzoom/frame_format.h>

#include <algorithm>
#include <cmath>
#include <stdexcept>

namespace gr::pzoom
{

void frame_format::validate() const
{
    if (std::none_of(active.begin(), active.end(), [](bool on) { return on; })) {
        throw std::invalid_argument("the frame has no active subcarrier");
    }
    if (fft_size < subcarriers()) {
        throw std::invalid_argument("fft_size is below the number of subcarriers");
    }
    if (guard < 0 || symbols < 1) {
        throw std::invalid_argument("a frame needs guard >= 0 and symbols >= 1");
    }
    if (filter_taps < 2 || filter_taps % 2 != 0) {
        throw std::invalid_argument("filter_taps must be even and at least 2");
    }
    if (!(carrier_hz > 0 && sample_rate_hz > 0)) {
        throw std::invalid_argument("the carrier and the sample rate must be positive");
    }
    if (has_preamble() && (preamble.round_pilots < 1 || preamble.offset_range < 1 ||
                           preamble.margin < 0 || preamble.margin > guard)) {
        throw std::invalid_argument("the preamble needs pilots, a range and a margin in the guard");
    }
    if (preamble.version < 1 || preamble.version > 3) {
        throw std::invalid_argument("the frame's version must be 1, 2 or 3");
    }
    if (preamble.blank_digits < 0) {
        throw std::invalid_argument("blank_digits must not be negative");
    }
}

int frame_format::lead() const
{
    return has_preamble() ? preamble_layout(*this).lead : guard;
}

int frame_format::digits() const
{
    return has_preamble() ? preamble_layout(*this).digits : 0;
}

std::vector<std::complex<float>> frame_format::pilot_spectrum() const
{
    const auto first = std::find(active.begin(), active.end(), true) - active.begin();
    const auto end = active.rend() - std::find(active.rbegin(), active.rend(), true);
    const auto count = static_cast<double>(std::count(active.begin(), active.end(), true));
    std::vector<std::complex<float>> spectrum(active.size());
    // Newman's phases: the chirp crosses the occupied band exactly once in a symbol.
    for (auto m = first; m < end; ++m) {
        const auto k = static_cast<double>(m - first);
        if (active[m]) {
            spectrum[m] =
                std::polar(1 / std::sqrt(count), M_PI * k * k / static_cast<double>(end - first));
        }
    }
    return spectrum;
}

} // namespace gr::pzoom
