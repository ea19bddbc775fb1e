// SPDX-License-Identifier: GPL-3.0-or-later
#include "clipping.h"
#include "order_statistics.h"
#include "simd.h"

#include <algorithm>
#include <cmath>
#include <functional>
#include <vector>

namespace gr::pzoom
{
namespace
{

// The top of the histogram: this share of the values' range, or one step of the converter.
constexpr float band_share = 0.01F;
// A sine has up to 2.4 times as many values in its top band as in the next.
constexpr int most_pile_up = 5;
// Fewer values than this share, at one limit of four, distort by under -25 dB. Fewer than this
// number pile up by chance.
constexpr float harmless_share = 0.025F;
constexpr int least_pile = 12;

template <class Value>
bool piles_up(const std::complex<float>* samples, int count, const Value& value)
{
    std::vector<float> values(count);
    std::vector<float> others(count);
    std::transform(samples, samples + count, values.begin(), value);
    const float top = largest(values.data(), count);
    std::transform(values.begin(), values.end(), others.begin(), std::negate());
    const float bottom = -largest(others.data(), count);
    std::replace_copy(values.begin(), values.end(), others.begin(), top, -HUGE_VALF);
    const float second = largest(others.data(), count);
    const float band = std::max(band_share * (top - bottom), 0.99F * (top - second));
    int in_top = 0;
    int in_next = 0;
    for (const float x : values) {
        const float below = top - x;
        in_top += below < band ? 1 : 0;
        in_next += below >= band && below < 2 * band ? 1 : 0;
    }
    const auto least =
        std::max(least_pile, static_cast<int>(harmless_share * static_cast<float>(count)));
    return in_top > least + most_pile_up * in_next;
}

} // namespace

bool is_clipped(const std::complex<float>* samples, int count)
{
    bool clipped = false;
    simd::vectorized([&] {
        clipped = piles_up(samples, count, [](auto x) { return x.real(); }) ||
                  piles_up(samples, count, [](auto x) { return -x.real(); }) ||
                  piles_up(samples, count, [](auto x) { return x.imag(); }) ||
                  piles_up(samples, count, [](auto x) { return -x.imag(); }) ||
                  piles_up(samples, count, [](auto x) { return std::norm(x); });
    });
    return clipped;
}

} // namespace gr::pzoom
