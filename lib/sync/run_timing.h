// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "run_model.h"

namespace gr::pzoom
{

//! Puts a frame's windows on its runs. frame_timing compares each copy with the one before, which
//! shows nothing below the noise. Here the sum of all copies predicts the samples, and each window
//! lies where that prediction holds.
class run_timing
{
public:
    explicit run_timing(const preamble_layout& layout);

    //! The candidate with its start and its errors improved. None if the frame lies further than
    //! three quarters of a slot from it, or is not within [earliest, samples.end()).
    std::optional<frame_search::candidate>
    settle(sample_view samples, frame_search::candidate frame, std::int64_t earliest);

private:
    int best_hop(sample_view samples, std::int64_t start, std::int64_t earliest);
    void add_edge(const gr_complex* frame, int copy, int edge, double sign);

    const preamble_layout d_layout;
    run_model d_model;
    const int d_hop;
    //! The hops that are tried on each side.
    const int d_reach;
    //! The samples that there are, counted from the frame's start.
    std::int64_t d_first = 0;
    std::int64_t d_end = 0;
    //! [hop]: what the misfit gains as the frame moves over it.
    std::vector<double> d_gains;
    std::vector<gr_complex> d_predicted;
};

} // namespace gr::pzoom
