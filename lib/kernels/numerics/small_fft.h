// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include <cstddef>
#include <vector>

namespace gr::pzoom
{

//! The forward transform of a power of two, for kernels that must run without GNU Radio's FFT.
//! It is Pease's form of radix 2, in which every stage is the same loop, and so vectorizes.
class small_fft
{
public:
    //! The shared plan of this size.
    static const small_fft& of_size(std::size_t size);

    std::size_t size() const { return d_places.size(); }

    //! `data` has the real parts, the imaginary parts, and as much room again to work in. The
    //! result lies within it, real parts first, with bin k at place_of(k).
    const float* transform(float* data) const;

    //! Reverses the bits, so it also gives the bin at a place.
    std::size_t place_of(std::size_t bin) const { return d_places[bin]; }

private:
    explicit small_fft(std::size_t size);

    std::vector<unsigned> d_places;
    //! [stage][real or imaginary][size / 2], kept on cache lines in `d_store`.
    float* d_twiddles;
    std::size_t d_stages = 0;
    std::vector<float> d_store;
};

} // namespace gr::pzoom
