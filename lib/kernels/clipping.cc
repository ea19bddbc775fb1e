// SPDX-License-Identifier: GPL-3.0-or-later
#include "clipping.h"

#include <algorithm>
#include <cmath>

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
    float top = -HUGE_VALF;
    float second = top;
    float bottom = HUGE_VALF;
    for (int n = 0; n < count; ++n) {
        const float x = value(samples[n]);
        second = x == top ? second : std::max(second, std::min(top, x));
        top = std::max(top, x);
        bottom = std::min(bottom, x);
    }
    const float band = std::max(band_share * (top - bottom), 0.99F * (top - second));
    int in_top = 0;
    int in_next = 0;
    for (int n = 0; n < count; ++n) {
        const float below = top - value(samples[n]);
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
    return piles_up(samples, count, [](auto x) { return x.real(); }) ||
           piles_up(samples, count, [](auto x) { return -x.real(); }) ||
           piles_up(samples, count, [](auto x) { return x.imag(); }) ||
           piles_up(samples, count, [](auto x) { return -x.imag(); }) ||
           piles_up(samples, count, [](auto x) { return std::norm(x); });
}

} // namespace gr::pzoom
