// SPDX-License-Identifier: GPL-3.0-or-later
#include "response.h"

#include <utility>

namespace gr::pzoom
{
namespace
{

// A gap of up to so many subcarriers costs less than a fresh start.
constexpr std::size_t longest_gap = 24;
// Points are evaluated in batches of about so many values, which stay in the cache.
constexpr std::size_t batch_values = 4096;

//! The stretches [first, end) of subcarriers to compute for a group.
std::vector<std::pair<std::size_t, std::size_t>>
runs_of(const response::pilot_group& group, const bool* wanted, std::size_t subcarriers)
{
    std::vector<std::pair<std::size_t, std::size_t>> runs;
    for (std::size_t m = 0; m < subcarriers; ++m) {
        const auto wants = [&](const auto& pilot) { return wanted[pilot.first * subcarriers + m]; };
        if (std::none_of(group.begin(), group.end(), wants)) {
            continue;
        }
        if (runs.empty() || m >= runs.back().second + longest_gap) {
            runs.emplace_back(m, m);
        }
        runs.back().second = m + 1;
    }
    return runs;
}

} // namespace

response::response(pattern_kernel kernel, std::vector<pilot_group> groups,
                   const frequency_grid& band, const bool* wanted, std::size_t pilots)
    : response(std::make_shared<source>(source{std::move(kernel), std::move(groups), band, pilots}),
               wanted)
{
}

response response::within(const bool* wanted) const
{
    return {d_source, wanted};
}

response::response(std::shared_ptr<const source> from, const bool* wanted)
    : d_source(std::move(from))
{
    const frequency_grid& band = d_source->band;
    pattern_kernel kernel = d_source->empty;
    std::vector<std::vector<std::size_t>> by_pilot(d_source->pilots);
    for (const auto& all : d_source->groups) {
        pilot_group group;
        std::vector<std::shared_ptr<const codeword>> words;
        for (const auto& pilot : all) {
            const bool* row = wanted + pilot.first * band.count;
            if (std::find(row, row + band.count, true) != row + band.count) {
                group.insert(pilot);
                words.push_back(pilot.second);
            }
        }
        for (const auto& [first, end] : runs_of(group, wanted, band.count)) {
            std::size_t place = kernel.size();
            const double first_hz = band.first_hz + static_cast<double>(first) * band.step_hz;
            kernel.add(words, {first_hz, band.step_hz, end - first});
            for (const auto& pilot : group) {
                for (std::size_t m = first; m < end; ++m, ++place) {
                    if (wanted[pilot.first * band.count + m]) {
                        by_pilot[pilot.first].push_back(place);
                    }
                }
            }
        }
    }
    std::vector<std::size_t> places;
    for (const auto& each : by_pilot) {
        places.insert(places.end(), each.begin(), each.end());
    }
    d_in_order = places.size() == kernel.size() && std::is_sorted(places.begin(), places.end());
    d_kernel = std::make_shared<pattern_kernel>(std::move(kernel));
    d_places = std::make_shared<std::vector<std::size_t>>(std::move(places));
}

response response::lit(std::vector<float> illumination) const
{
    response copy = *this;
    copy.d_illumination = std::move(illumination);
    return copy;
}

void response::pick(const std::complex<float>* computed, std::complex<float>* out) const
{
    for (const std::size_t place : *d_places) {
        *out++ = computed[place];
    }
}

void response::from_paths(const path_table& paths, std::complex<float>* out) const
{
    std::vector<std::complex<float>> computed(d_kernel->size());
    d_kernel->from_paths(paths, computed.data());
    pick(computed.data(), out);
}

void response::from_points(const focus_point* points, std::size_t count,
                           std::complex<float>* out) const
{
    if (!d_illumination.empty()) {
        for (std::size_t k = 0; k < count; ++k) {
            from_point(points[k], d_illumination.data(), out + k * size());
        }
        return;
    }
    const std::size_t each = d_kernel->size();
    if (d_in_order) {
        d_kernel->from_points(points, count, out);
        return;
    }
    const std::size_t batch = 1 + batch_values / (each + 1);
    std::vector<std::complex<float>> computed(std::min(batch, count) * each);
    for (std::size_t first = 0; first < count; first += batch) {
        const std::size_t members = std::min(batch, count - first);
        d_kernel->from_points(points + first, members, computed.data());
        for (std::size_t k = 0; k < members; ++k) {
            pick(computed.data() + k * each, out + (first + k) * size());
        }
    }
}

void response::from_point(focus_point point, const float* illumination,
                          std::complex<float>* out) const
{
    std::vector<std::complex<float>> computed(d_kernel->size());
    d_kernel->from_point(point, illumination, computed.data());
    pick(computed.data(), out);
}

} // namespace gr::pzoom
