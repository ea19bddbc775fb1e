// SPDX-License-Identifier: GPL-3.0-or-later
#include "lobe_edges.h"

#include <limits>
#include <tuple>
#include <vector>

namespace gr::pzoom
{
namespace
{

// A dark gap means that a box has spanned two paths, if it is longer than so many samples and than
// this share of the box.
constexpr double least_gap = 2;
constexpr double least_gap_share = 0.2;

} // namespace

lobe amplitude_profile::around(std::size_t first, std::size_t end) const
{
    const double peak = *std::max_element(amplitudes + first, amplitudes + end);
    const double level = threshold * peak;
    std::size_t last = end - 1;
    while (first < last && amplitudes[first] < level) {
        ++first;
    }
    while (first < last && amplitudes[last] < level) {
        --last;
    }
    while (first > 0 && amplitudes[first - 1] >= level) {
        --first;
    }
    while (last + 1 < size && amplitudes[last + 1] >= level) {
        ++last;
    }
    const auto crossing = [&](std::size_t inner, std::size_t outer) {
        const double share = (amplitudes[inner] - level) / (amplitudes[inner] - amplitudes[outer]);
        return u[inner] + share * (u[outer] - u[inner]);
    };
    return {first, last + 1, peak, first > 0 ? crossing(first, first - 1) : u[first],
            last + 1 < size ? crossing(last, last + 1) : u[last]};
}

lobe amplitude_profile::strongest(double floor, const boxes& tried) const
{
    std::vector<double> running(size + 1);
    for (std::size_t i = 0; i < size; ++i) {
        running[i + 1] = running[i] + (amplitudes[i] - floor);
    }
    // The match is sum / sqrt(width); its signed square sorts alike.
    std::size_t first = 0;
    std::size_t end = size;
    double best_match = -std::numeric_limits<double>::max();
    for (const auto& box : tried) {
        const double sum = running[box.second] - running[box.first];
        const auto width = static_cast<double>(box.second - box.first);
        if (sum * std::abs(sum) > best_match * width) {
            best_match = sum * std::abs(sum) / width;
            std::tie(first, end) = box;
        }
    }
    const double level = threshold * *std::max_element(amplitudes + first, amplitudes + end);
    const double gap = std::max(least_gap, least_gap_share * static_cast<double>(end - first));
    // Of the parts between such gaps, the one with the most energy.
    struct part {
        std::size_t first;
        std::size_t end;
        double energy;
    };
    part strongest{first, end, -1};
    part current{first, first, 0};
    for (std::size_t i = first; i < end; ++i) {
        if (amplitudes[i] < level) {
            continue;
        }
        if (current.first == current.end || static_cast<double>(i + 1 - current.end) > gap) {
            current = {i, i, 0};
        }
        current.end = i + 1;
        current.energy += amplitudes[i] * amplitudes[i];
        if (current.energy > strongest.energy || current.first == strongest.first) {
            strongest = current;
        }
    }
    return around(strongest.first, strongest.end);
}

} // namespace gr::pzoom
