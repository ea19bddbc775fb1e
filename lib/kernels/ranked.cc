// SPDX-License-Identifier: GPL-3.0-or-later
#include "ranked.h"

#include <algorithm>
#include <stdexcept>

namespace gr::pzoom
{

// Hoare's selection. Each value is written to both sides of the pivot and kept on one, so that no
// branch depends on the data; on noise, such branches are most of the cost of std::nth_element.
double ranked(std::vector<double> values, std::size_t rank)
{
    if (rank >= values.size()) {
        throw std::invalid_argument("there is no value of that rank");
    }
    std::vector<double> others(values.size());
    for (std::size_t count = values.size();;) {
        const double a = values[count / 4];
        const double b = values[count / 2];
        const double pivot =
            std::max(std::min(a, b), std::min(std::max(a, b), values[3 * count / 4]));
        std::size_t below = 0;
        std::size_t above = 0;
        for (std::size_t i = 0; i < count; ++i) {
            const double value = values[i];
            values[below] = others[above] = value;
            below += static_cast<std::size_t>(value < pivot);
            above += static_cast<std::size_t>(value > pivot);
        }
        if (rank < below) {
            count = below;
        } else if (rank >= count - above) {
            rank -= count - above;
            count = above;
            values.swap(others);
        } else {
            return pivot;
        }
    }
}

} // namespace gr::pzoom
