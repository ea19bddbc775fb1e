// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "simd.h"

#include <complex>

namespace gr::pzoom
{

//! One complex number in each lane of a vector.
struct alignas(sizeof(simd::floats)) complex_lanes {
    simd::floats re;
    simd::floats im;

    std::complex<float> lane(std::size_t index) const { return {re[index], im[index]}; }
    std::complex<float> sum() const { return {simd::sum(re), simd::sum(im)}; }
};

inline complex_lanes operator+(const complex_lanes& a, const complex_lanes& b)
{
    return {a.re + b.re, a.im + b.im};
}

inline complex_lanes operator-(const complex_lanes& a, const complex_lanes& b)
{
    return {a.re - b.re, a.im - b.im};
}

inline complex_lanes operator*(const complex_lanes& a, const complex_lanes& b)
{
    return {a.re * b.re - a.im * b.im, a.re * b.im + a.im * b.re};
}

inline complex_lanes operator*(const complex_lanes& a, const std::complex<float>& b)
{
    return {a.re * b.real() - a.im * b.imag(), a.re * b.imag() + a.im * b.real()};
}

} // namespace gr::pzoom
