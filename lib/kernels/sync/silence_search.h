// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "sliding_moments.h"

namespace gr::pzoom
{

//! The cheap first stage of frame sync: where is a silent window followed by loud ones, spaced as
//! in a preamble? Power is taken about the silent window's mean, so DC plays no part.
class silence_search
{
public:
    struct candidate {
        std::int64_t start = 0;
        //! The loud windows' harmonic mean power over the silent one's, less 1.
        float contrast = -1;
    };

    explicit silence_search(const preamble_layout& layout);

    //! The best start of a frame in [first, end), of those whose windows `samples` holds.
    //! `first` may not fall from one call to the next.
    candidate best(sample_view samples, std::int64_t first, std::int64_t end);

    //! The contrast that noise alone passes about once in forty windows.
    float threshold() const { return d_threshold; }
    int hop() const { return d_moments.hop(); }

private:
    sliding_moments d_moments;
    float d_threshold;
    // In hops: the silent window's place in a frame, and the loud ones'.
    int d_silent;
    std::vector<int> d_loud;
};

} // namespace gr::pzoom
