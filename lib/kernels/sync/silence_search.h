// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "frame_search.h"
#include "sliding_moments.h"

namespace gr::pzoom
{

//! The search where a copy is one symbol: the loud windows' harmonic mean power against the silent
//! one's. Power is taken about the silent window's mean, so DC plays no part.
class silence_search final : public frame_search
{
public:
    explicit silence_search(const preamble_layout& layout);

    candidate best(sample_view samples, std::int64_t first, std::int64_t end) override;

    //! Noise alone passes it about once in forty windows.
    float threshold() const override { return d_threshold; }
    int hop() const override { return d_moments.hop(); }

private:
    sliding_moments d_moments;
    float d_threshold;
    // In hops: the silent window's place in a frame, and the loud ones'.
    int d_silent;
    std::vector<int> d_loud;
};

} // namespace gr::pzoom
