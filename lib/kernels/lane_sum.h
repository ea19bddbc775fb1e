// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "simd.h"

namespace gr::pzoom
{

//! The sum of term(i) over a multiple of the vector length, in an order that vectorizes.
template <class Term>
inline float lane_sum(std::size_t count, const Term& term)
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

} // namespace gr::pzoom
