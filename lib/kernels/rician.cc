// SPDX-License-Identifier: GPL-3.0-or-later
#include "rician.h"
#include "simd.h"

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
    return (1 - w) * simd::polynomial(fit, w) / fit.back();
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

//! The sum of term(i) over a multiple of the vector length, in an order that vectorizes.
template <class Term>
inline float total(std::size_t count, const Term& term)
{
    float partial[simd::lanes] = {};
    for (std::size_t first = 0; first < count; first += simd::lanes) {
#pragma GCC unroll 1
        for (std::size_t lane = 0; lane < simd::lanes; ++lane) {
            partial[lane] += term(first + lane);
        }
    }
    return simd::sum(simd::at(partial));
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

rician::match rician::score(const float* shape) const
{
    const float* a = d_amplitudes.data();
    const std::size_t count = padded_size();
    match result{};
    simd::vectorized([&] {
        const float norm = total(count, [&](auto i) { return shape[i] * shape[i]; }) + 1e-30F;
        // Least squares overstates the gain; expectation-maximization steps bring it down.
        float gain = total(count, [&](auto i) { return a[i] * shape[i]; }) / norm;
        for (int step = 0; step < 2; ++step) {
            gain = total(count,
                         [&](auto i) {
                             const float product = a[i] * shape[i];
                             return product * bessel_ratio(2 * gain * product);
                         }) /
                   norm;
        }
        // ln I0(2aA) - A^2, with the large terms folded into a square to keep the precision.
        const float rest = total(count, [&](auto i) {
            const float miss = a[i] - gain * shape[i];
            return log_scaled_bessel(2 * gain * a[i] * shape[i]) - miss * miss;
        });
        result = {d_energy + rest, gain};
    });
    return result;
}

rician::match rician::linearize(const float* shapes, std::size_t parameters, double* gradient,
                                double* information) const
{
    const match result = score(shapes);
    const auto gain = static_cast<float>(result.gain);
    // Index 0 is the logarithm of the gain.
    const std::size_t size = parameters + 1;
    std::vector<double> slope(size);
    std::vector<double> full_gradient(size);
    std::vector<double> full(size * size);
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
                full[p * size + q] += weight * slope[p] * slope[q];
            }
        }
    }
    for (std::size_t p = 1; p < size; ++p) {
        const double share = full[p] / std::max(full[0], 1e-30);
        gradient[p - 1] = full_gradient[p] - share * full_gradient[0];
        for (std::size_t q = 1; q < size; ++q) {
            information[(p - 1) * parameters + q - 1] = full[p * size + q] - share * full[q];
        }
    }
    return result;
}

} // namespace gr::pzoom
