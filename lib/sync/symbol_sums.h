// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "kernels/sync/frame_search.h"

#include <gnuradio/fft/fft.h>

namespace gr::pzoom
{

//! [bin], in the FFT's order.
using spectrum = std::vector<gr_complex>;

//! Coherent sums of repeated symbols, under given clock errors.
class symbol_sums
{
public:
    explicit symbol_sums(int size);

    //! The spectrum of the sum of `count` symbols, less `dc`. Each is brought to the phase and the
    //! delay that the signal has at `reference`, which is counted from `samples`.
    void sum(const gr_complex* samples, int count, gr_complex dc, clock_errors errors,
             double reference, spectrum& total);

    //! Makes the symbol earlier by so many samples.
    void advance(spectrum& bins, double delay);

    //! The `size` samples of that symbol. They last until the next call.
    const gr_complex* samples_of(const spectrum& bins);

    //! Brings each of these symbols to the delay of the first.
    void undo_drift(std::vector<gr_complex>& symbols, double drift);

    //! A bin's distance from the carrier.
    int signed_bin(int bin) const { return bin < d_size - d_size / 2 ? bin : bin - d_size; }

private:
    const int d_size;
    gr::fft::fft_complex_fwd d_fft;
    gr::fft::fft_complex_rev d_inverse;
    spectrum d_part;
    std::vector<gr_complex> d_turns;
};

} // namespace gr::pzoom
