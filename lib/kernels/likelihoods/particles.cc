// SPDX-License-Identifier: GPL-3.0-or-later
#include "particles.h"
#include "kernels/numerics/simd.h"

#include <algorithm>

namespace gr::pzoom
{
namespace
{

// From the best particle, so many steps of the mean shift come within a negligible gain of the top.
constexpr int mean_shifts = 2;

double kept_gain(const small_vector& a, const small_vector& b, const small_vector& losses)
{
    double loss = 0;
    for (std::size_t axis = 0; axis < most_axes; ++axis) {
        loss += losses[axis] * (a[axis] - b[axis]) * (a[axis] - b[axis]);
    }
    return std::exp(static_cast<float>(-loss));
}

//! The particle with the most expected gain. This only starts the search, so (1 - x / 16)^16 may
//! stand for exp(-x), which does not vectorize.
std::size_t best_particle(const particles& all, const small_vector& losses)
{
    const std::size_t count = all.offsets.size();
    std::vector<float> places(most_axes * count);
    for (std::size_t axis = 0; axis < most_axes; ++axis) {
        const double scale = std::sqrt(losses[axis] / 16);
        for (std::size_t k = 0; k < count; ++k) {
            places[axis * count + k] = static_cast<float>(all.offsets[k][axis] * scale);
        }
    }
    std::vector<float> gains(count);
    simd::widest([&](auto) {
        float* __restrict gain = gains.data();
        for (std::size_t other = 0; other < count; ++other) {
            const auto weight = static_cast<float>(all.weights[other]);
            for (std::size_t k = 0; k < count; ++k) {
                float kept = 1;
                for (std::size_t axis = 0; axis < most_axes; ++axis) {
                    const float miss = places[axis * count + k] - places[axis * count + other];
                    kept -= miss * miss;
                }
                kept = std::max(kept, 0.1F); // A lower one has a power that is subnormal, and slow.
                for (int squaring = 0; squaring < 4; ++squaring) {
                    kept *= kept;
                }
                gain[k] += weight * kept;
            }
        }
    });
    return std::max_element(gains.begin(), gains.end()) - gains.begin();
}

} // namespace

small_vector particles::best_focus(const small_vector& losses) const
{
    small_vector focus = offsets[best_particle(*this, losses)];
    for (int shift = 0; shift < mean_shifts; ++shift) {
        small_vector sum{};
        double total = 0;
        for (std::size_t k = 0; k < offsets.size(); ++k) {
            const double pull = weights[k] * kept_gain(offsets[k], focus, losses);
            total += pull;
            for (std::size_t axis = 0; axis < most_axes; ++axis) {
                sum[axis] += pull * offsets[k][axis];
            }
        }
        focus = {sum[0] / total, sum[1] / total, sum[2] / total};
    }
    return focus;
}

small_matrix particles::spread(const small_vector& focus) const
{
    small_matrix sum{};
    for (std::size_t k = 0; k < offsets.size(); ++k) {
        for (std::size_t p = 0; p < most_axes; ++p) {
            for (std::size_t q = 0; q < most_axes; ++q) {
                sum[p][q] += weights[k] * (offsets[k][p] - focus[p]) * (offsets[k][q] - focus[q]);
            }
        }
    }
    return sum;
}

} // namespace gr::pzoom
