// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "kernels/numerics/small_fft.h"
#include "kernels/sync/frame_search.h"
#include "kernels/sync/preamble.h"

#include <gnuradio/fft/fft.h>

#include <map>

namespace gr::pzoom
{

//! The search where a copy is a run of symbols, which may lie far below the noise. A window's power
//! is that of its symbols' coherent sum, and is taken for every carrier offset and clock drift that
//! the run can tell apart. The offsets are an FFT across the symbols, in each bin.
class run_search final : public frame_search
{
public:
    explicit run_search(const preamble_layout& layout);

    candidate best(sample_view samples, std::int64_t first, std::int64_t end) override;
    float threshold() const override { return d_threshold; }
    int hop() const override { return d_hop; }

private:
    //! Scaled so that noise gives its power in one sample.
    struct window {
        moments plain;
        //! [drift][fraction], about the window's own mean.
        std::vector<float> powers;
    };

    const window& window_at(sample_view samples, std::int64_t place);
    void transform(const gr_complex* samples, gr_complex dc);
    void add_band(int band, std::vector<float>& powers);
    candidate judge(sample_view samples, std::int64_t place);
    double drift(int index) const;

    const preamble_layout d_layout;
    const int d_hop;
    gr::fft::fft_complex_fwd d_fft;
    const small_fft& d_across;
    const int d_fractions;
    const int d_drifts;
    const float d_threshold;
    //! By their start, in hops.
    std::map<std::int64_t, window> d_windows;
    //! [band][symbol], lowest band first. A band is as many bins as there are lanes.
    std::vector<complex_lanes> d_bands;
    std::vector<complex_lanes> d_work;
    //! [fraction], twice over, so that any rotation of it is a slice.
    std::vector<float> d_band_powers;
    //! [drift][fraction], over the loud windows.
    std::vector<float> d_total;
    std::vector<float> d_weakest;
};

} // namespace gr::pzoom
