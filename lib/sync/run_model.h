// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "kernels/sync/preamble.h"
#include "symbol_sums.h"

namespace gr::pzoom
{

//! What a frame of runs holds, before its steps are read: one symbol, a phase for each copy, and
//! the clock errors. Each is the likeliest, given where the frame roughly starts.
class run_model
{
public:
    explicit run_model(const preamble_layout& layout);

    //! Improves `errors`, which must be right to half a turn over a run. False if the copies have
    //! nothing in common.
    bool fit(const gr_complex* frame, clock_errors& errors);

    //! The samples that a copy would give from `first` on, if it had no ends, and no DC.
    void predict(int copy, int first, std::vector<gr_complex>& samples);

    const moments& silence() const { return d_silence; }
    //! Of the copies, in one sample.
    float power() const { return d_power; }

private:
    void sum_halves(const gr_complex* frame);
    double weigh_bins();
    void refine_fraction();
    void refine_drift(double centre_bin);
    double add_copies(double drift);
    double middle(int copy) const { return d_layout.windows[copy] + 0.5 * d_layout.run; }
    float bin_noise() const;

    const preamble_layout d_layout;
    symbol_sums d_sums;
    clock_errors d_errors;
    moments d_silence;
    float d_power = 0;
    //! [copy]: its sum, at its own middle, and its phase against `d_symbol`.
    std::vector<spectrum> d_copies;
    std::vector<gr_complex> d_phases;
    //! [bin]: each copy's second half times the conjugate of its first, summed.
    spectrum d_turned;
    //! [bin]: the root of the share of the copies' sum that is signal.
    std::vector<float> d_weights;
    //! At the first copy's middle.
    spectrum d_symbol;
    spectrum d_work;
};

} // namespace gr::pzoom
