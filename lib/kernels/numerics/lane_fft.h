// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "recycled.h"
#include "simd.h"

#include <complex>
#include <vector>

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

//! exp(-j 2 pi frequency * delays[n]) in lane n % lanes of out[n / lanes], for whole vectors.
void lag_lanes(double frequency, const recycled<double>& delays, complex_lanes* out);

//! Short forward FFTs, one in each lane, in place. The bins come out in bit-reversed order.
class lane_fft
{
public:
    //! The size is the least power of two that is at least `least_size`.
    explicit lane_fft(std::size_t least_size);

    std::size_t size() const { return d_places.size(); }

    //! Where a bin lands; and so also the bin that lands at a place.
    std::size_t place(std::size_t bin) const { return d_places[bin]; }

    void transform(complex_lanes* values) const;

private:
    std::vector<std::size_t> d_places;
    std::vector<std::complex<float>> d_turns;
};

} // namespace gr::pzoom
