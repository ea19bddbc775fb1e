// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "preamble.h"

namespace gr::pzoom
{

//! Puts a frame's windows clear of the channel's transients: where the silence is quietest, and
//! each copy of the symbol is most like the one before, whatever the phase between them. The
//! pilot's own window has no say, so that damage to it cannot pull the others into the transients.
//! Nor has a window that another transmitter has hit.
class frame_timing
{
public:
    explicit frame_timing(const preamble_layout& layout);

    //! The best shift of `frame` in [low, high], where the samples end with a frame shifted by
    //! `last`. None if the best may lie beyond `high`, or if the frame has lost its end.
    std::optional<int> best_shift(const std::complex<float>* frame, int low, int high, int last);

    //! Whether the last call gave none because too many copies had another signal near them.
    bool was_jammed() const { return d_jammed; }

private:
    //! Of the samples x of one window, and y of the one before: x, |x|^2 and x conj(y).
    struct sums {
        std::complex<double> value;
        double power = 0;
        std::complex<double> product;

        double energy_about(std::complex<double> dc, double count) const
        {
            return power - 2 * (value * std::conj(dc)).real() + count * std::norm(dc);
        }
    };

    static sums sums_of(const std::complex<float>* x, const std::complex<float>* y, int count,
                        std::complex<float> dc);
    void accumulate(const std::complex<float>* frame, int hops, std::complex<float> dc);
    sums window(std::size_t k, int first, int hops) const;
    double energy(std::size_t k, int first, int hops) const;
    double misfit(int first, int hops) const;
    int trusted_steps() const;
    void distrust_noisy_copies(const std::complex<float>* frame, int hops, std::complex<float> dc);
    void distrust_loud_copies(int width, int hops);
    double louder(int width) const;
    int best_fit(int width, int hops) const;

    const preamble_layout d_layout;
    const int d_hop;
    //! [silence and copies][hop]: running totals.
    std::vector<std::vector<sums>> d_totals;
    std::vector<bool> d_trusted;
    bool d_jammed = false;
};

} // namespace gr::pzoom
