// SPDX-License-Identifier: GPL-3.0-or-later
#include "sliding_moments.h"

#include <algorithm>

namespace gr::pzoom
{

sliding_moments::sliding_moments(const preamble_layout& layout)
    : d_hop(std::max(1, std::min(layout.plan.margin / 2, layout.size / 4))),
      d_span(layout.size / d_hop)
{
}

const moments* sliding_moments::windows(sample_view samples, std::int64_t first, std::int64_t end)
{
    if (first > d_windows.end()) {
        d_hops.restart(first);
        d_windows.restart(first);
    }
    d_hops.release(first);
    d_windows.release(first);
    if (const auto missing = end + d_span - 1 - d_hops.end(); missing > 0) {
        const auto* next = samples.at(d_hops.end() * d_hop);
        moments_of_each(next, d_hop, missing, d_hops.extend(missing));
    }
    const float share = 1 / static_cast<float>(d_span);
    while (d_windows.end() < end) {
        const moments* hops = d_hops.at(d_windows.end());
        moments window;
        for (int k = 0; k < d_span; ++k) {
            window.mean += share * hops[k].mean;
        }
        for (int k = 0; k < d_span; ++k) {
            window.power += share * (hops[k].power + std::norm(hops[k].mean - window.mean));
        }
        *d_windows.extend(1) = window;
    }
    return d_windows.at(first);
}

} // namespace gr::pzoom
