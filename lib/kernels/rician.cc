// SPDX-License-Identifier: GPL-3.0-or-later
#include "rician.h"
#include "lane_sum.h"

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

} // namespace

rician::rician(std::vector<float> amplitudes)
    : d_size(amplitudes.size()), d_amplitudes(std::move(amplitudes))
{
    d_amplitudes.resize(simd::round_up(d_size, simd::lanes));
    for (const double amplitude : d_amplitudes) {
        d_energy += amplitude * amplitude;
    }
}

void rician::score_shapes(const float* shapes, std::size_t count, match* out) const
{
    const float* a = d_amplitudes.data();
    const std::size_t size = padded_size();
    // Each pass runs over a batch, as one short shape alone would wait on its own sums.
    constexpr std::size_t batch = 16;
    for (std::size_t first = 0; first < count; first += batch) {
        const std::size_t members = std::min(batch, count - first);
        simd::vectorized([&] {
            float norms[batch];
            float gains[batch];
            // Least squares overstates the gain; expectation-maximization steps bring it down.
            for (std::size_t k = 0; k < members; ++k) {
                const float* shape = shapes + (first + k) * size;
                norms[k] = lane_sum(size, [&](auto i) { return shape[i] * shape[i]; }) + 1e-30F;
                gains[k] = lane_sum(size, [&](auto i) { return a[i] * shape[i]; }) / norms[k];
            }
            for (int step = 0; step < 2; ++step) {
                for (std::size_t k = 0; k < members; ++k) {
                    const float* shape = shapes + (first + k) * size;
                    const float gain = gains[k];
                    const auto term = [&](auto i) {
                        const float product = a[i] * shape[i];
                        return product * bessel_ratio(2 * gain * product);
                    };
                    gains[k] = lane_sum(size, term) / norms[k];
                }
            }
            // ln I0(2aA) - A^2, with the large terms folded into a square to keep the precision.
            for (std::size_t k = 0; k < members; ++k) {
                const float* shape = shapes + (first + k) * size;
                const float gain = gains[k];
                const float rest = lane_sum(size, [&](auto i) {
                    const float miss = a[i] - gain * shape[i];
                    return log_scaled_bessel(2 * gain * a[i] * shape[i]) - miss * miss;
                });
                out[first + k] = {d_energy + rest, gain};
            }
        });
    }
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
    score_shapes(magnitudes(patterns, count).data(), count, out);
}

likelihood::expansion rician::linearize(const std::complex<float>* patterns,
                                        std::size_t parameters) const
{
    const auto shapes = magnitudes(patterns, parameters + 1);
    match result{};
    score_shapes(shapes.data(), 1, &result);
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
