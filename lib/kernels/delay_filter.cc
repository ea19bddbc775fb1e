// SPDX-License-Identifier: GPL-3.0-or-later
#include "delay_filter.h"
#include "simd.h"

#include <algorithm>
#include <cmath>
#include <stdexcept>

namespace gr::pzoom
{
namespace
{

// Linear interpolation between this many fractions of a sample errs by less than -80 dB.
constexpr std::size_t fractions = 128;
constexpr double kaiser_beta = 7.86; // 80 dB
constexpr double longest_delay_samples = 1 << 22;

double largest(const std::vector<double>& values)
{
    return *std::max_element(values.begin(), values.end());
}

double bessel_i0(double x)
{
    double sum = 1;
    double term = 1;
    for (int k = 1; k < 32; ++k) {
        term *= x * x / (4.0 * k * k);
        sum += term;
    }
    return sum;
}

} // namespace

delay_filter::delay_filter(const frame_format& format)
    : d_carrier_hz(format.carrier_hz), d_sample_rate_hz(format.sample_rate_hz),
      d_length(simd::round_up(format.filter_taps + 1, simd::lanes))
{
    format.validate();
    d_table.resize((fractions + 1) * d_length);
    const double half = format.filter_taps / 2.0;
    const double peak = bessel_i0(kaiser_beta);
    for (std::size_t step = 0; step <= fractions; ++step) {
        for (std::size_t tap = 0; tap < d_length; ++tap) {
            const double t =
                static_cast<double>(tap) - half - static_cast<double>(step) / fractions;
            if (std::abs(t) < half) {
                const double window = bessel_i0(kaiser_beta * std::sqrt(1 - t * t / (half * half)));
                const double sinc = t == 0 ? 1 : std::sin(M_PI * t) / (M_PI * t);
                d_table[step * d_length + tap] = static_cast<float>(sinc * window / peak);
            }
        }
    }
}

void delay_filter::check(const std::vector<double>& delays_s) const
{
    for (const double delay_s : delays_s) {
        if (!(delay_s >= 0 && delay_s * d_sample_rate_hz < longest_delay_samples)) {
            throw std::invalid_argument("a delay is negative, or longer than 2^22 samples");
        }
    }
}

std::complex<float> delay_filter::at_carrier(std::complex<double> gain, double delay_s) const
{
    const auto turn = simd::lag(simd::fraction(d_carrier_hz * delay_s));
    return std::complex<float>(gain) * std::complex<float>(turn.re, turn.im);
}

inline void delay_filter::add(float re, float im, double position, filter_taps& taps) const
{
    const auto fine = static_cast<long>(position * fractions);
    const auto mix = static_cast<float>(position * fractions - static_cast<double>(fine));
    const float* row = &d_table[fine % fractions * d_length];
    float* out_re = &taps.re[fine / fractions - taps.offset];
    float* out_im = &taps.im[fine / fractions - taps.offset];
    for (std::size_t k = 0; k < d_length; k += simd::lanes) {
        const simd::floats below = simd::at(row + k);
        const simd::floats shape = below + mix * (simd::at(row + d_length + k) - below);
        simd::at(out_re + k) += re * shape;
        simd::at(out_im + k) += im * shape;
    }
}

filter_taps delay_filter::element(const codeword& word, std::size_t index) const
{
    const std::size_t row = index / word.column_delays_s.size();
    const std::size_t column = index % word.column_delays_s.size();
    const double delay_s = word.row_delays_s[row] + word.column_delays_s[column];
    const double position = delay_s * d_sample_rate_hz;
    const auto gain = at_carrier(word.row_weights[row] * word.column_weights[column], delay_s);
    filter_taps taps{static_cast<std::size_t>(position), std::vector<float>(d_length),
                     std::vector<float>(d_length), gain};
    add(1, 0, position, taps);
    taps.im.clear();
    return taps;
}

filter_taps delay_filter::combined(const codeword& word, const path_table& paths) const
{
    const double longest_s =
        largest(word.row_delays_s) + largest(word.column_delays_s) + largest(paths.delays_s);
    const auto length =
        simd::round_up(static_cast<std::size_t>(longest_s * d_sample_rate_hz) + 1, simd::lanes) +
        d_length;
    filter_taps taps{0, std::vector<float>(length), std::vector<float>(length)};
    const std::size_t columns = word.column_delays_s.size();
    const std::size_t count = paths.paths();
    std::vector<std::complex<float>> column_gains(columns);
    for (std::size_t n = 0; n < columns; ++n) {
        column_gains[n] = at_carrier(word.column_weights[n], word.column_delays_s[n]);
    }
    // Neighbours land on overlapping taps, and would wait for each other's stores.
    constexpr std::size_t stride = 32;
    for (std::size_t row = 0; row < word.row_delays_s.size(); ++row) {
        const auto row_gain = at_carrier(word.row_weights[row], word.row_delays_s[row]);
        simd::vectorized([&] {
            for (std::size_t start = 0; start < stride; ++start) {
                for (std::size_t n = start; n < columns; n += stride) {
                    const auto w = row_gain * column_gains[n];
                    const double delay_s = word.row_delays_s[row] + word.column_delays_s[n];
                    const std::size_t first = (row * columns + n) * count;
                    for (std::size_t i = first; i < first + count; ++i) {
                        const auto gain = w * paths.gains[i];
                        add(gain.real(), gain.imag(),
                            (delay_s + paths.delays_s[i]) * d_sample_rate_hz, taps);
                    }
                }
            }
        });
    }
    return taps;
}

} // namespace gr::pzoom
