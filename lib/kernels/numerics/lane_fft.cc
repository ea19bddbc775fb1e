// SPDX-License-Identifier: GPL-3.0-or-later
#include "lane_fft.h"

#include <algorithm>

namespace gr::pzoom
{

void lag_lanes(double frequency, const recycled<double>& delays, complex_lanes* out)
{
    simd::vectorized([&] {
        constexpr std::size_t batch = 8 * simd::lanes;
        float re[batch];
        float im[batch];
        for (std::size_t first = 0; first < delays.size(); first += batch) {
            const std::size_t count = std::min(batch, delays.size() - first);
            const double* delay = delays.data() + first;
            for (std::size_t n = 0; n < count; ++n) {
                const auto turn = simd::lag(simd::fraction(frequency * delay[n]));
                re[n] = turn.re;
                im[n] = turn.im;
            }
            for (std::size_t n = 0; n < count; n += simd::lanes) {
                out[(first + n) / simd::lanes] = {simd::at(re + n), simd::at(im + n)};
            }
        }
    });
}

lane_fft::lane_fft(std::size_t least_size) : d_places{0}
{
    while (size() < least_size) {
        const std::size_t half = size();
        d_places.resize(2 * half);
        for (std::size_t k = 0; k < half; ++k) {
            d_places[k] *= 2;
            d_places[half + k] = d_places[k] + 1;
        }
    }
    for (std::size_t k = 0; k < size(); ++k) {
        const auto turn = simd::lag(simd::fraction(static_cast<double>(k) / size()));
        d_turns.emplace_back(turn.re, turn.im);
    }
}

void lane_fft::transform(complex_lanes* values) const
{
    const std::size_t count = size();
    const std::complex<float>* turns = d_turns.data();
    simd::vectorized([&] {
        // Decimation in frequency, two stages at a time.
        std::size_t span = count;
        for (std::size_t stride = 1; span >= 4; span /= 4, stride *= 4) {
            const std::size_t quarter = span / 4;
            for (std::size_t k = 0; k < quarter; ++k) {
                for (complex_lanes* x = values + k; x < values + count; x += span) {
                    const complex_lanes even = x[0] + x[2 * quarter];
                    const complex_lanes odd = x[quarter] + x[3 * quarter];
                    const complex_lanes across = x[0] - x[2 * quarter];
                    const complex_lanes lagged = {x[quarter].im - x[3 * quarter].im,
                                                  x[3 * quarter].re - x[quarter].re};
                    x[0] = even + odd;
                    if (k == 0) {
                        x[quarter] = even - odd;
                        x[2 * quarter] = across + lagged;
                        x[3 * quarter] = across - lagged;
                    } else {
                        x[quarter] = (even - odd) * turns[2 * k * stride];
                        x[2 * quarter] = (across + lagged) * turns[k * stride];
                        x[3 * quarter] = (across - lagged) * turns[3 * k * stride];
                    }
                }
            }
        }
        for (complex_lanes* x = values; span == 2 && x < values + count; x += 2) {
            const complex_lanes difference = x[0] - x[1];
            x[0] = x[0] + x[1];
            x[1] = difference;
        }
    });
}

} // namespace gr::pzoom
