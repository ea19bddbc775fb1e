// SPDX-License-Identifier: GPL-3.0-or-later
#include "complex_likelihood.h"
#include "kernels/numerics/lane_sum.h"

namespace gr::pzoom
{
namespace
{

// The timing starts from an FFT of at least this many times the subcarriers, and Newton's method
// then reaches single precision in this many steps.
constexpr std::size_t oversampling = 4;
constexpr int newton_steps = 3;
// Its error goes as the cube of the last step, so it is done after one of this share of a bin.
constexpr double last_step = 0.02;

// Tables are padded for the widest vectors.
constexpr std::size_t lanes = 16;

//! out = in * exp(-j 2 pi (cycles + timing * bin))
inline void turn_back(const float* re, const float* im, const double* bins, std::size_t count,
                      double timing, double cycles, float* __restrict out_re,
                      float* __restrict out_im)
{
    for (std::size_t i = 0; i < count; ++i) {
        const auto turn = simd::lag(simd::fraction(cycles + timing * bins[i]));
        out_re[i] = re[i] * turn.re - im[i] * turn.im;
        out_im[i] = re[i] * turn.im + im[i] * turn.re;
    }
}

//! The place of the largest magnitude, of a power of two of them.
inline std::size_t peak_of(const float* re, const float* im, int count)
{
    // Floats that are not negative sort as their bits do, and a maximum of integers vectorizes.
    // The last bits, which do not matter here, give way to the place.
    int top = 0;
    for (int i = 0; i < count; ++i) {
        const float power = re[i] * re[i] + im[i] * im[i];
        int bits = 0;
        std::memcpy(&bits, &power, sizeof bits);
        top = std::max(top, (bits & -count) | i);
    }
    return top & (count - 1);
}

} // namespace

struct complex_likelihood::workspace {
    explicit workspace(const complex_likelihood& owner)
        : pattern{std::vector<float>(owner.d_bins.size()), std::vector<float>(owner.d_bins.size())},
          products(pattern), aligned(pattern), spectrum(4 * owner.d_fft->size())
    {
    }

    table pattern;
    table products;
    table aligned;
    recycled<float> spectrum;
};

complex_likelihood::complex_likelihood(const std::complex<double>* values, const bool* window,
                                       std::size_t pilots, std::size_t subcarriers)
{
    std::size_t longest = lanes;
    for (const bool* row = window; row < window + pilots * subcarriers; row += subcarriers) {
        const std::size_t first = std::find(row, row + subcarriers, true) - row;
        if (first == subcarriers) {
            continue;
        }
        const pilot_span span{d_bins.size(), 0};
        for (std::size_t m = first; m < subcarriers; ++m) {
            if (row[m]) {
                d_places.push_back(span.first + m - first);
            }
        }
        const std::size_t count = simd::round_up(d_places.back() + 1 - span.first, lanes);
        for (std::size_t i = 0; i < count; ++i) {
            d_bins.push_back(static_cast<double>(i) - static_cast<double>(count) / 2);
        }
        d_spans.push_back({span.first, count});
        longest = std::max(longest, count);
    }
    d_fft = &small_fft::of_size(oversampling * longest);
    const std::vector<std::complex<float>> rounded(values, values + d_places.size());
    d_values = {std::vector<float>(d_bins.size()), std::vector<float>(d_bins.size())};
    spread(rounded.data(), d_values);
    for (std::size_t i = 0; i < d_places.size(); ++i) {
        d_energy += std::norm(values[i]);
    }
}

void complex_likelihood::spread(const std::complex<float>* samples, table& out) const
{
    for (std::size_t i = 0; i < d_places.size(); ++i) {
        out.re[d_places[i]] = samples[i].real();
        out.im[d_places[i]] = samples[i].imag();
    }
}

double complex_likelihood::best_timing(pilot_span span, workspace& work) const
{
    const std::size_t size = d_fft->size();
    const float* re = &work.products.re[span.first];
    const float* im = &work.products.im[span.first];
    std::fill_n(work.spectrum.data(), 2 * size, 0.F);
    std::copy_n(re, span.count, work.spectrum.data());
    std::copy_n(im, span.count, work.spectrum.data() + size);
    const float* spectrum = d_fft->transform(work.spectrum.data());
    const double bin_width = 1 / static_cast<double>(size);
    double timing = 0;
    simd::widest([&](auto) {
        const std::size_t peak = peak_of(spectrum, spectrum + size, static_cast<int>(size));
        timing = static_cast<double>(d_fft->place_of(peak)) * bin_width;
        const double* bins = &d_bins[span.first];
        float* turned_re = &work.aligned.re[span.first];
        float* turned_im = &work.aligned.im[span.first];
        // Newton's method on |sum of product * exp(-j 2 pi timing bin)|^2.
        for (int step = 0; step < newton_steps; ++step) {
            turn_back(re, im, bins, span.count, timing, 0, turned_re, turned_im);
            float sums[3][2][lanes] = {};
            for (std::size_t first = 0; first < span.count; first += lanes) {
#pragma GCC unroll 1
                for (std::size_t lane = 0; lane < lanes; ++lane) {
                    const auto bin = static_cast<float>(bins[first + lane]);
                    const float weights[3] = {1, bin, bin * bin};
                    for (std::size_t power = 0; power < 3; ++power) {
                        sums[power][0][lane] += weights[power] * turned_re[first + lane];
                        sums[power][1][lane] += weights[power] * turned_im[first + lane];
                    }
                }
            }
            std::complex<double> moments[3];
            for (std::size_t power = 0; power < 3; ++power) {
                moments[power] = {sum_of<lanes>(sums[power][0]), sum_of<lanes>(sums[power][1])};
            }
            const double bend = (moments[2] * std::conj(moments[0])).real() - std::norm(moments[1]);
            const double slope = (moments[1] * std::conj(moments[0])).imag();
            const double move = slope / std::max(bend, 1e-30) / (2 * M_PI);
            timing += std::clamp(move, -bin_width, bin_width);
            if (std::abs(move) < last_step * bin_width) {
                break;
            }
        }
    });
    return timing;
}

likelihood::match complex_likelihood::align(const std::complex<float>* pattern,
                                            workspace& work) const
{
    spread(pattern, work.pattern);
    const std::size_t size = d_bins.size();
    const float* re = work.pattern.re.data();
    const float* im = work.pattern.im.data();
    simd::widest([&](auto) {
        float* __restrict product_re = work.products.re.data();
        float* __restrict product_im = work.products.im.data();
        for (std::size_t i = 0; i < size; ++i) {
            product_re[i] = d_values.re[i] * re[i] + d_values.im[i] * im[i];
            product_im[i] = d_values.im[i] * re[i] - d_values.re[i] * im[i];
        }
    });
    double overlap = 0;
    for (const auto span : d_spans) {
        const double timing = best_timing(span, work);
        simd::widest([&](auto) {
            const double* bins = &d_bins[span.first];
            float* out_re = &work.aligned.re[span.first];
            float* out_im = &work.aligned.im[span.first];
            turn_back(&work.products.re[span.first], &work.products.im[span.first], bins,
                      span.count, timing, 0, out_re, out_im);
            const std::complex<double> sum(
                lane_sum<lanes>(span.count, [&](auto i) { return out_re[i]; }),
                lane_sum<lanes>(span.count, [&](auto i) { return out_im[i]; }));
            overlap += std::abs(sum);
            turn_back(&d_values.re[span.first], &d_values.im[span.first], bins, span.count, timing,
                      std::arg(sum) / (2 * M_PI), out_re, out_im);
        });
    }
    match result{};
    simd::widest([&](auto) {
        const float norm =
            lane_sum<lanes>(size, [&](auto i) { return re[i] * re[i] + im[i] * im[i]; });
        const auto gain = static_cast<float>(overlap / (norm + 1e-30));
        // The energy less what is left of it keeps the precision that overlap * gain would lose.
        const float left = lane_sum<lanes>(size, [&](auto i) {
            const float miss_re = work.aligned.re[i] - gain * re[i];
            const float miss_im = work.aligned.im[i] - gain * im[i];
            return miss_re * miss_re + miss_im * miss_im;
        });
        result = {d_energy - left, gain};
    });
    return result;
}

void complex_likelihood::score(const std::complex<float>* patterns, std::size_t count,
                               match* out) const
{
    workspace work(*this);
    for (std::size_t k = 0; k < count; ++k) {
        out[k] = align(patterns + k * size(), work);
    }
}

likelihood::expansion complex_likelihood::linearize(const std::complex<float>* patterns,
                                                    std::size_t parameters) const
{
    workspace work(*this);
    const match best = align(patterns, work);
    full_vector gradient{};
    full_matrix information{};
    std::vector<std::complex<double>> slopes;
    std::size_t sample = 0;
    for (const auto span : d_spans) {
        slopes.assign((parameters + 1) * span.count, 0);
        for (; sample < size() && d_places[sample] < span.first + span.count; ++sample) {
            const std::size_t place = d_places[sample];
            const auto mean = best.gain * std::complex<double>(patterns[sample]);
            const auto miss =
                std::complex<double>(work.aligned.re[place], work.aligned.im[place]) - mean;
            slopes[place - span.first] = mean;
            for (std::size_t p = 1; p <= parameters; ++p) {
                const auto slope =
                    best.gain * std::complex<double>(patterns[p * size() + sample]) - mean;
                slopes[p * span.count + place - span.first] = slope;
                gradient[p] += 2 * (std::conj(slope) * miss).real();
            }
        }
        add_phase_information(slopes.data(), parameters + 1, &d_bins[span.first], span.count,
                              information);
    }
    return without_gain(best.log_likelihood, gradient, information);
}

void add_phase_information(const std::complex<double>* slopes, std::size_t parameters,
                           const double* bins, std::size_t count,
                           likelihood::full_matrix& information)
{
    double power = 1e-30;
    double centre = 0;
    for (std::size_t i = 0; i < count; ++i) {
        power += std::norm(slopes[i]);
        centre += std::norm(slopes[i]) * bins[i];
    }
    centre /= power;
    double spread = 1e-30;
    for (std::size_t i = 0; i < count; ++i) {
        spread += std::norm(slopes[i]) * (bins[i] - centre) * (bins[i] - centre);
    }
    // How much of each slope a change of phase, and one of timing, would explain.
    likelihood::full_vector by_phase{};
    likelihood::full_vector by_timing{};
    for (std::size_t p = 1; p < parameters; ++p) {
        for (std::size_t i = 0; i < count; ++i) {
            const double turn = (slopes[p * count + i] * std::conj(slopes[i])).imag();
            by_phase[p] += turn;
            by_timing[p] += turn * (bins[i] - centre);
        }
    }
    for (std::size_t p = 0; p < parameters; ++p) {
        for (std::size_t q = 0; q <= p; ++q) {
            double sum = -by_phase[p] * by_phase[q] / power - by_timing[p] * by_timing[q] / spread;
            for (std::size_t i = 0; i < count; ++i) {
                sum += (slopes[p * count + i] * std::conj(slopes[q * count + i])).real();
            }
            information[p][q] += 2 * sum;
            information[q][p] = information[p][q];
        }
    }
}

} // namespace gr::pzoom
