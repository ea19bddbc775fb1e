// SPDX-License-Identifier: GPL-3.0-or-later
#include "rician.h"
#include "kernels/numerics/lane_sum.h"

#include <algorithm>
#include <cmath>

namespace gr::pzoom
{
namespace
{

// Both are Chebyshev fits in w = 1 / (1 + x / 2), good to 4e-4 for all x >= 0.

//! I1(x) / I0(x).
inline float bessel_ratio(float x)
{
    constexpr std::array<float, 9> fit = {44.168024F,  -181.09638F, 290.26007F,
                                          -225.36619F, 85.92977F,   -16.585486F,
                                          1.9917532F,  0.69840165F, 1.0003041F};
    const float w = 2 / (2 + x);
    // Pinned to 1 at large x, where an error would bias the gain of a strong signal.
    return (1 - w) * simd::polynomial(fit, w) * (1 / fit.back());
}

//! ln I0(x) - x.
inline float log_scaled_bessel(float x)
{
    constexpr std::array<float, 9> fit = {-14.093372F, 54.533409F,  -80.596537F,
                                          55.513371F,  -17.960162F, 3.1728893F,
                                          0.12911186F, 0.56665962F, -1.2655197F};
    const float w = 2 / (2 + x);
    return simd::polynomial(fit, w) + 0.5F * simd::log(w);
}

// Least squares overstates the gain; so many expectation-maximization steps bring it down.
constexpr int gain_steps = 2;

//! One sample's part in such a step, before the division by the shape's energy.
inline float gain_term(float amplitude, float shape, float gain)
{
    return amplitude * shape * bessel_ratio(2 * gain * amplitude * shape);
}

//! ln I0(2aA) - A^2 - a^2, with the large terms folded into a square to keep the precision.
inline float score_term(float amplitude, float shape, float gain)
{
    const float miss = amplitude - gain * shape;
    return log_scaled_bessel(2 * gain * amplitude * shape) - miss * miss;
}

} // namespace

rician::rician(std::vector<float> amplitudes)
    : d_size(amplitudes.size()), d_amplitudes(std::move(amplitudes))
{
    d_amplitudes.resize(simd::round_up(d_size, simd::lanes));
    for (const double amplitude : d_amplitudes) {
        d_energy += amplitude * amplitude;
    }
}

likelihood::match rician::score_shape(const float* shape) const
{
    const float* a = d_amplitudes.data();
    const std::size_t size = padded_size();
    match result{};
    simd::vectorized([&] {
        const float norm = lane_sum(size, [&](auto i) { return shape[i] * shape[i]; }) + 1e-30F;
        float gain = lane_sum(size, [&](auto i) { return a[i] * shape[i]; }) / norm;
        for (int step = 0; step < gain_steps; ++step) {
            gain = lane_sum(size, [&](auto i) { return gain_term(a[i], shape[i], gain); }) / norm;
        }
        const float rest = lane_sum(size, [&](auto i) { return score_term(a[i], shape[i], gain); });
        result = {d_energy + rest, gain};
    });
    return result;
}

void rician::score_batch(const float* shapes, match* out) const
{
    simd::widest([&](auto) {
        using column = std::array<float, batch>;
        const auto total = [&](const auto& term) {
            alignas(64) column sums{};
            for (std::size_t i = 0; i < d_size; ++i) {
                const float amplitude = d_amplitudes[i];
                for (std::size_t k = 0; k < batch; ++k) {
                    sums[k] += term(amplitude, shapes[i * batch + k], k);
                }
            }
            return sums;
        };
        const column norms = total([](float, float shape, auto) { return shape * shape; });
        column gains = total([](float a, float shape, auto) { return a * shape; });
        for (int step = 0; step <= gain_steps; ++step) {
            if (step > 0) {
                gains = total(
                    [&](float a, float shape, auto k) { return gain_term(a, shape, gains[k]); });
            }
            for (std::size_t k = 0; k < batch; ++k) {
                gains[k] /= norms[k] + 1e-30F;
            }
        }
        const column rest =
            total([&](float a, float shape, auto k) { return score_term(a, shape, gains[k]); });
        for (std::size_t k = 0; k < batch; ++k) {
            out[k] = {d_energy + rest[k], gains[k]};
        }
    });
}

std::vector<float> rician::magnitudes(const std::complex<float>* patterns, std::size_t count) const
{
    std::vector<float> shapes(count * padded_size());
    simd::vectorized([&] {
        for (std::size_t k = 0; k < count; ++k) {
            const auto* parts = reinterpret_cast<const float*>(patterns + k * d_size);
            float* __restrict shape = shapes.data() + k * padded_size();
            for (std::size_t i = 0; i < d_size; ++i) {
                shape[i] =
                    std::sqrt(parts[2 * i] * parts[2 * i] + parts[2 * i + 1] * parts[2 * i + 1]);
            }
        }
    });
    return shapes;
}

void rician::score(const std::complex<float>* patterns, std::size_t count, match* out) const
{
    const auto shapes = magnitudes(patterns, count);
    for (std::size_t k = 0; k < count; ++k) {
        out[k] = score_shape(shapes.data() + k * padded_size());
    }
}

likelihood::expansion rician::linearize(const std::complex<float>* patterns,
                                        std::size_t parameters) const
{
    const auto shapes = magnitudes(patterns, parameters + 1);
    const match result = score_shape(shapes.data());
    const auto gain = static_cast<float>(result.gain);
    // Index 0 is the logarithm of the gain.
    const std::size_t size = parameters + 1;
    full_vector slope{};
    full_vector full_gradient{};
    full_matrix full{};
    for (std::size_t i = 0; i < d_size; ++i) {
        const float mean = gain * shapes[i];
        const double pull = 2 * (d_amplitudes[i] * bessel_ratio(2 * mean * d_amplitudes[i]) - mean);
        // The Fisher information of a Rician amplitude runs from 4 A^2 to 2.
        const double weight = 2 * mean * mean / (mean * mean + 0.7);
        slope[0] = mean;
        for (std::size_t p = 1; p < size; ++p) {
            slope[p] = gain * shapes[p * padded_size() + i] - mean;
        }
        for (std::size_t p = 0; p < size; ++p) {
            full_gradient[p] += pull * slope[p];
            for (std::size_t q = 0; q < size; ++q) {
                full[p][q] += weight * slope[p] * slope[q];
            }
        }
    }
    return without_gain(result.log_likelihood, full_gradient, full);
}

} // namespace gr::pzoom
