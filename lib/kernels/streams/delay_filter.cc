// SPDX-License-Identifier: GPL-3.0-or-later
#include "delay_filter.h"
#include "kernels/numerics/simd.h"

#include <algorithm>
#include <cmath>
#include <optional>
#include <stdexcept>

namespace gr::pzoom
{
namespace
{

// Linear interpolation between this many fractions of a sample errs by less than -80 dB.
constexpr std::size_t fractions = 128;
constexpr double kaiser_beta = 7.86; // 80 dB
constexpr double longest_delay_samples = 1 << 22;

double longest(const std::vector<double>& delays_s)
{
    return delays_s.empty() ? 0 : *std::max_element(delays_s.begin(), delays_s.end());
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

double longest_delay_s(const codeword& word)
{
    return longest(word.row_delays_s) + longest(word.column_delays_s);
}

baseband_paths::baseband_paths(path_table table)
    : path_table(std::move(table)), longest_s(longest(delays_s))
{
}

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

filter_taps delay_filter::combined(const codeword& word, const baseband_paths& paths) const
{
    const double longest_s = longest_delay_s(word) + paths.longest_s;
    const auto samples = static_cast<std::size_t>(longest_s * d_sample_rate_hz) + 1;
    const auto length = simd::round_up(samples, simd::lanes) + d_length;
    filter_taps taps{0, std::vector<float>(length), std::vector<float>(length)};
    // An arrival costs a whole filter's length in the taps, and one vector among the nodes.
    std::optional<delay_nodes> nodes;
    if (paths.gains.size() >
        delay_nodes::cells_per_sample * delay_nodes::nodes_per_cell * samples) {
        nodes.emplace(samples);
    }
    const std::size_t columns = word.column_delays_s.size();
    const std::size_t count = paths.paths();
    std::vector<std::complex<float>> column_gains(columns * count);
    std::vector<double> column_delays_s(columns * count);
    for (std::size_t n = 0; n < columns; ++n) {
        const double delay_s = word.column_delays_s[n];
        std::fill_n(&column_gains[n * count], count, at_carrier(word.column_weights[n], delay_s));
        std::fill_n(&column_delays_s[n * count], count, delay_s);
    }
    arrivals of_row{column_gains, column_delays_s};
    for (std::size_t row = 0; row < word.row_delays_s.size(); ++row) {
        simd::vectorized([&] {
            const std::size_t size = columns * count;
            const double row_s = word.row_delays_s[row];
            const double rate_hz = d_sample_rate_hz;
            const auto row_gain = at_carrier(word.row_weights[row], row_s);
            for (std::size_t i = 0; i < size; ++i) {
                of_row.gains[i] = row_gain * column_gains[i] * paths.gains[row * size + i];
            }
            for (std::size_t i = 0; i < size; ++i) {
                of_row.positions[i] =
                    rate_hz * (row_s + column_delays_s[i] + paths.delays_s[row * size + i]);
            }
        });
        if (nodes) {
            nodes->add(of_row);
        } else {
            add(of_row, taps);
        }
    }
    if (nodes) {
        add(nodes->gathered(), taps);
    }
    return taps;
}

void delay_filter::add(const arrivals& more, filter_taps& taps) const
{
    // Neighbours land on overlapping taps, and would wait for each other's stores.
    constexpr std::size_t stride = 32;
    simd::vectorized([&] {
        for (std::size_t start = 0; start < stride; ++start) {
            for (std::size_t n = start; n < more.gains.size(); n += stride) {
                add(more.gains[n].real(), more.gains[n].imag(), more.positions[n], taps);
            }
        }
    });
}

} // namespace gr::pzoom
