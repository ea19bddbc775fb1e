// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "simd.h"

#include <complex>

//! Vectors that hold complex samples as they lie in memory: real, imaginary, real, ...
//!
//! They are passed by reference, as by value their ABI would depend on the instruction set.
namespace gr::pzoom::interleaved
{

static_assert(simd::lanes == 8);
//! The samples in a vector.
constexpr int step = simd::lanes / 2;

inline simd::floats& at(std::complex<float>* samples)
{
    return simd::at(reinterpret_cast<float*>(samples));
}

inline const simd::floats& at(const std::complex<float>* samples)
{
    return simd::at(reinterpret_cast<const float*>(samples));
}

//! One value in every place.
struct repeated {
    explicit repeated(std::complex<float> x)
        : all{x.real(), x.imag(), x.real(), x.imag(), x.real(), x.imag(), x.real(), x.imag()}
    {
    }

    simd::floats all;
};

//! The real and imaginary parts change places.
struct swapped {
    explicit swapped(const simd::floats& v) : all{v[1], v[0], v[3], v[2], v[5], v[4], v[7], v[6]} {}

    simd::floats all;
};

inline std::complex<float> sum(const simd::floats& v)
{
    using half = float __attribute__((vector_size(sizeof(simd::floats) / 2)));
    const half two = half{v[0], v[1], v[2], v[3]} + half{v[4], v[5], v[6], v[7]};
    const half one = two + half{two[2], two[3], two[2], two[3]};
    return {one[0], one[1]};
}

//! The sum of x conj(y).
class product_sum
{
public:
    void add(const simd::floats& x, const simd::floats& y)
    {
        d_along += x * y;
        d_across += swapped(x).all * y;
    }

    std::complex<float> total() const
    {
        const auto along = sum(d_along);
        const auto across = sum(d_across);
        return {along.real() + along.imag(), across.real() - across.imag()};
    }

private:
    simd::floats d_along{};
    simd::floats d_across{};
};

} // namespace gr::pzoom::interleaved
