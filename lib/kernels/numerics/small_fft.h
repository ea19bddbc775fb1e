// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "complex_lanes.h"
#include "recycled.h"

namespace gr::pzoom
{

//! The forward transform of a power of two, for kernels that must run without GNU Radio's FFT.
//! It is Pease's form of radix 2, in which every stage is the same loop, and so vectorizes.
//!
//! No library serves as well. On an AMD EPYC with AVX-512, 512 points take 0.44 us here (0.70 us
//! with AVX2), 2.0 us in pocketfft compiled for AVX2, and 5.2 us in Eigen's FFT. On pocketfft, a
//! pattern and `coherent` take 1.3 times as long, and `fit` 1.09 times.
class small_fft
{
public:
    //! The shared plan of the least power of two that is at least `least_size`.
    static const small_fft& of_size(std::size_t least_size);

    std::size_t size() const { return d_places.size(); }

    //! `data` has the real parts, the imaginary parts, and as much room again to work in. The
    //! result lies within it, real parts first, with bin k at place_of(k).
    const float* transform(float* data) const;

    //! One transform in each lane. `data` has the values, and as much room again.
    const complex_lanes* transform(complex_lanes* data) const;

    //! Reverses the bits, so it also gives the bin at a place.
    std::size_t place_of(std::size_t bin) const { return d_places[bin]; }

private:
    explicit small_fft(std::size_t size);

    std::vector<unsigned> d_places;
    recycled<float> d_twiddles; //!< [stage][real or imaginary][size / 2]
};

} // namespace gr::pzoom
