// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "preamble.h"

namespace gr::pzoom
{

//! Puts a frame's windows clear of the channel's transients: where the silence is quietest, and
//! each copy of the symbol is most like the one before, whatever the phase between them.
class frame_timing
{
public:
    explicit frame_timing(const preamble_layout& layout);

    //! The best shift of `frame` in [low, high]; none if the best may lie beyond `high`, unless
    //! `final` says that there is nothing beyond.
    std::optional<int> best_shift(const std::complex<float>* frame, int low, int high, bool final);

private:
    //! Of the samples x of one window, and y of the one before: x, |x|^2 and x conj(y).
    struct sums {
        std::complex<double> value;
        double power = 0;
        std::complex<double> product;
    };

    static sums sums_of(const std::complex<float>* x, const std::complex<float>* y, int count,
                        std::complex<float> dc);
    double misfit(int first, int hops) const;

    const preamble_layout d_layout;
    const int d_hop;
    //! [silence and copies][hop]: running totals.
    std::vector<std::vector<sums>> d_totals;
};

} // namespace gr::pzoom
