// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "simd.h"

namespace gr::pzoom
{

//! The sum of one vector's lanes.
template <std::size_t Lanes>
inline float sum_of(const float* values)
{
    if constexpr (Lanes == 4) {
        return (values[0] + values[2]) + (values[1] + values[3]);
    } else {
        using half = simd::width<Lanes / 2>;
        float halves[Lanes / 2];
        half::at(halves) = half::at(values) + half::at(values + Lanes / 2);
        return sum_of<Lanes / 2>(halves);
    }
}

//! The sum of term(i) over a multiple of the vector length, in an order that vectorizes.
template <std::size_t Lanes = simd::lanes, class Term>
inline float lane_sum(std::size_t count, const Term& term)
{
    float partial[Lanes] = {};
    for (std::size_t first = 0; first < count; first += Lanes) {
#pragma GCC unroll 1
        for (std::size_t lane = 0; lane < Lanes; ++lane) {
            partial[lane] += term(first + lane);
        }
    }
    return sum_of<Lanes>(partial);
}

} // namespace gr::pzoom
