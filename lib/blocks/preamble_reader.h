// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "kernels/frame_timing.h"
#include "kernels/sample_history.h"

#include <gnuradio/fft/fft.h>
#include <volk/volk_alloc.hh>

namespace gr::pzoom
{

struct heard_frame {
    //! Any start that puts the windows clear of the channel's transients.
    std::int64_t start = 0;
    pilot_id pilot;
    //! Of the carrier, in subcarriers.
    double offset = 0;
    //! It has the marks of lost samples, which long echoes and phase noise can also leave.
    bool doubtful = false;
};

//! The second stage of frame sync: times a candidate, and believes only clear phase steps.
class preamble_reader
{
public:
    explicit preamble_reader(const preamble_layout& layout);

    //! Looks up to reach() after `start` and half as far before it, but not before `earliest`.
    std::optional<heard_frame> read(const sample_history& samples, std::int64_t start,
                                    std::int64_t earliest);

    int reach() const { return d_layout.slot; }

private:
    struct reading {
        double offset = 0;
        std::vector<int> turns;
        //! The mean of the steps along what these predict, and the least.
        double level = 0;
        double weakest = 0;
        //! The least lead of a decision over its runner-up, in the same unit.
        double lead = 0;
        //! Of one step.
        double variance = 0;
        //! [step]: the energy by which a copy differs from what the one before predicts.
        std::vector<double> misses;
    };

    bool measure(const gr_complex* frame);
    reading decide() const;
    bool is_uneven(const reading& read) const;
    double whole_offset(double fraction, double& lead) const;

    const preamble_layout d_layout;
    frame_timing d_timing;
    gr::fft::fft_complex_fwd d_fft;
    std::vector<volk::vector<gr_complex>> d_spectra;
    volk::vector<float> d_power;
    volk::vector<float> d_weights;
    volk::vector<gr_complex> d_weighted;
    // What measure() finds. The sums run over bins, weighted towards those that hold the signal.
    moments d_silence;
    std::vector<std::complex<double>> d_steps;
    std::vector<double> d_energies;
    double d_sum_w = 0;
    double d_sum_wp = 0;
    double d_sum_ww = 0;
    double d_sum_wwp = 0;
};

} // namespace gr::pzoom
