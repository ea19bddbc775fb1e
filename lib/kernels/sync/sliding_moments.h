// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "preamble.h"
#include "sample_history.h"

namespace gr::pzoom
{

//! The moments of windows of about one symbol, which start a hop apart. A hop is short enough for
//! one of the windows to lie clear of the transients in each slot.
class sliding_moments
{
public:
    explicit sliding_moments(const preamble_layout& layout);

    //! The windows [first, end), counted in hops. `first` may not fall from one call to the next.
    const moments* windows(sample_view samples, std::int64_t first, std::int64_t end);

    int hop() const { return d_hop; }
    //! The hops in a window.
    int span() const { return d_span; }

private:
    int d_hop;
    int d_span;
    history<moments> d_hops;
    history<moments> d_windows;
};

} // namespace gr::pzoom
