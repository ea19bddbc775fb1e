// SPDX-License-Identifier: GPL-3.0-or-later
#include "lobe_search.h"
#include "kernels/likelihoods/fisher_scoring.h"
#include "kernels/numerics/order_statistics.h"
#include "kernels/numerics/recycled.h"
#include "kernels/numerics/simd.h"
#include "lobe_edges.h"
#include "lobe_template.h"

#include <limits>
#include <stdexcept>

namespace gr::pzoom
{
namespace
{

// A bad value of these shows in the weak-signal table of benchmarks/accuracy.py.
// Cells are 2 pitch sqrt(1 + w) wide, as edges soften with sqrt(w). Very uncertain lobes have broad
// posteriors, so cells are coarser past this doubt in the edges.
constexpr double fine_pitch = 0.07;
constexpr double coarse_doubt = 6;
// Each refinement splits the best cells in nine. It ends once so many cells
// lie within so much of the best log-likelihood.
constexpr std::size_t split_cells = 48;
constexpr std::ptrdiff_t resolved_cells = 60;
constexpr double resolved_margin = 3;
// The search for a plane wave: the steps of each grid, and how many of the best are refined.
constexpr std::array<int, 4> plane_wave_grids = {255, 7, 7, 7};
constexpr std::size_t plane_wave_rivals = 4;
// Modes are sought among so many cells, and differ by this much in centre or in half width.
constexpr std::size_t mode_cells = 400;
constexpr double centres_apart = 0.3;
constexpr double widths_apart = 0.6;
// The half width from which the template matches a lobe by its edges.
constexpr double wide_half_width = 12;

constexpr auto better = [](const lobe_cell& a, const lobe_cell& b) {
    return a.match.log_likelihood > b.match.log_likelihood;
};

double best_score(const std::vector<lobe_cell>& cells)
{
    double best = std::numeric_limits<double>::lowest();
    for (const auto& cell : cells) {
        best = std::max(best, cell.match.log_likelihood);
    }
    return best;
}

template <class Condition>
void drop_if(std::vector<lobe_cell>& cells, const Condition& condition)
{
    cells.erase(std::remove_if(cells.begin(), cells.end(), condition), cells.end());
}

double score_at_rank(const std::vector<lobe_cell>& cells, std::size_t rank)
{
    std::vector<double> scores(cells.size());
    std::transform(cells.begin(), cells.end(), scores.begin(),
                   [](const lobe_cell& cell) { return cell.match.log_likelihood; });
    return ranked(std::move(scores), cells.size() - 1 - rank);
}

std::vector<lobe_cell> first_grid(double origin, double doubt, double least, double most)
{
    const double pitch = fine_pitch * std::max(1.0, std::sqrt(doubt / coarse_doubt));
    const double first_root = std::sqrt(1 + least) + pitch / 2;
    std::vector<lobe_cell> cells;
    cells.reserve(2048);
    for (int level = 0; first_root + level * pitch < std::sqrt(1 + most) + pitch; ++level) {
        const double root = first_root + level * pitch;
        const double size = 2 * pitch * root;
        const auto reach = static_cast<int>(std::ceil(doubt / size));
        for (int column = -reach; column <= reach; ++column) {
            cells.push_back({origin + column * size, root * root - 1, size, {}});
        }
    }
    return cells;
}

} // namespace

focus_point line_scale::point_of(double centre, double half_width) const
{
    const double middle = centre * beamwidth;
    const double half = std::abs(half_width) * beamwidth;
    const auto [u, inverse_range] = closed_form(middle - half, middle + half, length_m);
    // The template has no cubic phase. A wide lobe then matches it at the edges, and a narrow one
    // at the centroid, which lies a third as far from the true direction.
    const double wide = half_width / wide_half_width;
    return {u + (middle - u) * 2 / 3 / (1 + wide * wide), 0, inverse_range};
}

lobe_search::lobe_search(rician measured, std::variant<template_shapes, exact_shapes> shapes,
                         double origin)
    : d_measured(std::move(measured)), d_shapes(std::move(shapes)), d_origin(origin)
{
    const auto* exact = std::get_if<exact_shapes>(&d_shapes);
    const auto size = exact != nullptr ? exact->patterns.size()
                                       : std::get<template_shapes>(d_shapes).looks.size();
    if (size != d_measured.size()) {
        throw std::invalid_argument("the shapes and the measurement differ in length");
    }
}

void lobe_search::score(lobe_cell* cells, std::size_t count) const
{
    std::vector<likelihood::match> matches(simd::round_up(count, rician::batch));
    if (const auto* exact = std::get_if<exact_shapes>(&d_shapes)) {
        std::vector<focus_point> points(count);
        std::transform(cells, cells + count, points.begin(), [&](const lobe_cell& cell) {
            return exact->line.point_of(cell.centre, cell.half_width);
        });
        score_points(exact->patterns, d_measured, points, matches.data());
    } else {
        const auto& [looks, scales] = std::get<template_shapes>(d_shapes);
        constexpr std::size_t batch = rician::batch;
        auto store = zeros<float>(batch * looks.size());
        float* shapes = store.data();
        for (std::size_t first = 0; first < count; first += batch) {
            float centres[batch] = {};
            float half_widths[batch] = {};
            for (std::size_t k = 0; k < std::min(batch, count - first); ++k) {
                centres[k] = static_cast<float>(cells[first + k].centre - d_origin);
                half_widths[k] = static_cast<float>(cells[first + k].half_width);
            }
            lobe_template(centres, half_widths, batch, looks.data(), scales.data(), looks.size(),
                          shapes);
            d_measured.score_batch(shapes, &matches[first]);
        }
    }
    for (std::size_t k = 0; k < count; ++k) {
        cells[k].match = matches[k];
        // An overflow must not upset the sorting.
        if (std::isnan(matches[k].log_likelihood)) {
            cells[k].match = {std::numeric_limits<double>::lowest(), 0};
        }
    }
}

void lobe_search::cover(double doubt, double least, double most)
{
    d_cells = first_grid(d_origin, doubt, least, most);
    d_rounds = 0;
    score(d_cells.data(), d_cells.size());
}

void lobe_search::refine(int rounds)
{
    auto& cells = d_cells;
    for (; d_rounds < rounds && !cells.empty(); ++d_rounds) {
        const double bar = best_score(cells) - resolved_margin;
        const auto near_best = [&](const auto& cell) { return cell.match.log_likelihood > bar; };
        if (std::count_if(cells.begin(), cells.end(), near_best) > resolved_cells) {
            return;
        }
        const std::size_t split = std::min(split_cells, cells.size());
        const std::size_t scored = cells.size();
        const double least_split = score_at_rank(cells, split - 1);
        for (std::size_t k = 0; k < scored && cells.size() < scored + 8 * split; ++k) {
            if (cells[k].match.log_likelihood < least_split) {
                continue;
            }
            // The middle ninth keeps its match.
            cells[k].size /= 3;
            const lobe_cell middle = cells[k];
            for (const int across : {-1, 0, 1}) {
                for (const int up : {-1, 0, 1}) {
                    if (across != 0 || up != 0) {
                        cells.push_back({middle.centre + across * middle.size,
                                         middle.half_width + up * middle.size,
                                         middle.size,
                                         {}});
                    }
                }
            }
        }
        score(&cells[scored], cells.size() - scored);
    }
}

lobe_cell lobe_search::plane_wave(double centre, double span) const
{
    std::vector<lobe_cell> best = {{centre, 0, 0, {}}};
    for (const int steps : plane_wave_grids) {
        const double pitch = 2 * span / steps;
        std::vector<lobe_cell> grid;
        grid.reserve(best.size() * (steps + 1));
        for (const auto& around : best) {
            for (int step = 0; step <= steps; ++step) {
                grid.push_back({around.centre - span + step * pitch, 0, pitch, {}});
            }
        }
        score(grid.data(), grid.size());
        best.resize(plane_wave_rivals);
        std::partial_sort_copy(grid.begin(), grid.end(), best.begin(), best.end(), better);
        span = pitch;
    }
    return best[0];
}

std::vector<lobe_cell> lobe_search::modes(std::size_t most, double within) const
{
    const double bar = best_score(d_cells) - within;
    std::vector<lobe_cell> cells;
    std::copy_if(d_cells.begin(), d_cells.end(), std::back_inserter(cells),
                 [&](const auto& cell) { return cell.match.log_likelihood >= bar; });
    if (cells.size() > mode_cells) {
        const double least = score_at_rank(cells, mode_cells - 1);
        drop_if(cells, [&](const auto& cell) { return cell.match.log_likelihood < least; });
    }
    std::vector<lobe_cell> chosen;
    while (!cells.empty() && chosen.size() < most) {
        const lobe_cell best = *std::min_element(cells.begin(), cells.end(), better);
        chosen.push_back(best);
        drop_if(cells, [&](const auto& cell) {
            return std::abs(cell.centre - best.centre) <= centres_apart &&
                   std::abs(cell.half_width - best.half_width) <= widths_apart;
        });
    }
    return chosen;
}

} // namespace gr::pzoom
