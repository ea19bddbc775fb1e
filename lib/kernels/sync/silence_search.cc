// SPDX-License-Identifier: GPL-3.0-or-later
#include "silence_search.h"

#include <algorithm>
#include <cmath>

namespace gr::pzoom
{

silence_search::silence_search(const preamble_layout& layout)
    : d_moments(layout), d_threshold(2 / std::sqrt(static_cast<float>(d_moments.span() * hop()))),
      d_silent(layout.guard / hop())
{
    for (const int window : layout.windows) {
        d_loud.push_back(window / hop());
    }
}

silence_search::candidate silence_search::best(sample_view samples, std::int64_t first,
                                               std::int64_t end)
{
    const int step = hop();
    const std::int64_t low = (first + step - 1) / step;
    const std::int64_t high = std::min((end + step - 1) / step,
                                       samples.end() / step - d_moments.span() - d_loud.back() + 1);
    candidate found;
    if (low >= high) {
        return found;
    }
    const moments* windows = d_moments.windows(samples, low, high + d_loud.back());
    for (std::int64_t place = low; place < high; ++place, ++windows) {
        const moments& silent = windows[d_silent];
        double inverse = 0;
        for (const int loud : d_loud) {
            inverse += 1.0 / (windows[loud].power + std::norm(windows[loud].mean - silent.mean));
        }
        const double loud = static_cast<double>(d_loud.size()) / inverse;
        const auto contrast = static_cast<float>(loud / (silent.power + 1e-6 * loud) - 1);
        if (contrast > found.contrast) {
            found = {place * step, contrast, {}};
        }
    }
    return found;
}

} // namespace gr::pzoom
