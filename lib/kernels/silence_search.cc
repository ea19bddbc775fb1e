// SPDX-License-Identifier: GPL-3.0-or-later
#include "silence_search.h"

#include <algorithm>
#include <cmath>

namespace gr::pzoom
{

silence_search::silence_search(const preamble_layout& layout)
    : d_hop(std::max(1, std::min(layout.plan.margin / 2, layout.size / 4))),
      d_span(layout.size / d_hop), d_threshold(2 / std::sqrt(static_cast<float>(d_span * d_hop))),
      d_silent(layout.guard / d_hop)
{
    for (const int window : layout.windows) {
        d_loud.push_back(window / d_hop);
    }
}

void silence_search::extend(const sample_history& samples, std::int64_t first, std::int64_t end)
{
    if (first > d_windows.end()) {
        d_hops.restart(first);
        d_windows.restart(first);
    }
    d_hops.release(first);
    d_windows.release(first);
    while (d_hops.end() < end + d_span - 1) {
        const auto next = moments_of(samples.at(d_hops.end() * d_hop), d_hop);
        d_hops.append(&next, 1);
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
        d_windows.append(&window, 1);
    }
}

silence_search::candidate silence_search::best(const sample_history& samples, std::int64_t first,
                                               std::int64_t end)
{
    const std::int64_t low = (first + d_hop - 1) / d_hop;
    const std::int64_t high =
        std::min((end + d_hop - 1) / d_hop, samples.end() / d_hop - d_span - d_loud.back() + 1);
    candidate found;
    if (low >= high) {
        return found;
    }
    extend(samples, low, high + d_loud.back());
    for (std::int64_t hop = low; hop < high; ++hop) {
        const moments* windows = d_windows.at(hop);
        const moments& silent = windows[d_silent];
        double inverse = 0;
        for (const int loud : d_loud) {
            inverse += 1.0 / (windows[loud].power + std::norm(windows[loud].mean - silent.mean));
        }
        const double loud = static_cast<double>(d_loud.size()) / inverse;
        const auto contrast = static_cast<float>(loud / (silent.power + 1e-6 * loud) - 1);
        if (contrast > found.contrast) {
            found = {hop * d_hop, contrast};
        }
    }
    return found;
}

} // namespace gr::pzoom
