// SPDX-License-Identifier: GPL-3.0-or-later
#include "particles.h"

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

} // namespace

small_vector particles::best_focus(const small_vector& losses) const
{
    std::vector<double> gains = weights;
    for (std::size_t k = 0; k < offsets.size(); ++k) {
        for (std::size_t other = 0; other < k; ++other) {
            const double gain = kept_gain(offsets[k], offsets[other], losses);
            gains[k] += weights[other] * gain;
            gains[other] += weights[k] * gain;
        }
    }
    small_vector focus = offsets[std::max_element(gains.begin(), gains.end()) - gains.begin()];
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
