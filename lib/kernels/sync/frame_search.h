// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "sample_history.h"

namespace gr::pzoom
{

//! How the receiver's oscillators differ from the transmitter's, as far as a sum of symbols feels
//! it. From one symbol to the next, bin m turns by `fraction` - m `drift` cycles.
struct clock_errors {
    //! The carrier offset in subcarriers, less a whole number.
    double fraction = 0;
    //! The delay that the signal gains with each sample, in samples.
    double drift = 0;
};

//! The cheap first stage of frame sync: where is a silent window followed by loud ones, spaced as
//! in a preamble?
class frame_search
{
public:
    struct candidate {
        std::int64_t start = 0;
        //! What the loud windows have more than the silent one, as a share of its power.
        float contrast = -1;
        //! Zero where a copy is one symbol.
        clock_errors errors;
    };

    frame_search() = default;
    frame_search(const frame_search&) = delete;
    frame_search& operator=(const frame_search&) = delete;
    frame_search(frame_search&&) = delete;
    frame_search& operator=(frame_search&&) = delete;
    virtual ~frame_search() = default;

    //! The best start of a frame in [first, end), of those whose windows `samples` holds.
    //! `first` may not fall from one call to the next.
    virtual candidate best(sample_view samples, std::int64_t first, std::int64_t end) = 0;

    //! The contrast from which a candidate is worth reading.
    virtual float threshold() const = 0;
    //! The samples between the starts that are tried.
    virtual int hop() const = 0;
};

} // namespace gr::pzoom
