// SPDX-License-Identifier: GPL-3.0-or-later
#include "fisher_scoring.h"

#include <limits>
#include <stdexcept>

namespace gr::pzoom
{
namespace
{

constexpr int iterations = 15;
// The first trust radius: half a beamwidth, and this share of the lobe's half width. It grows after
// a step that gains, and shrinks after one that does not.
constexpr double first_radius = 0.5;
constexpr double radius_share = 0.05;
constexpr double growth = 1.5;
constexpr double shrinkage = 3;
// A start has converged once its step gains less log-likelihood than this, or is shorter than this.
constexpr double least_gain = 0.02;
constexpr double least_step = 2e-4;
// It is given up when so many times its predicted gain leaves it this far below the best start.
constexpr double optimism = 4;
constexpr double hopeless = 10;
// Maxima closer than this on every axis are one. A start is dropped if it would step still closer
// to a better one, as it would only repeat that one's steps.
constexpr double same_maximum = 0.1;
constexpr double same_path = same_maximum / 3;
// Points are scored so many at a time, which bounds the memory.
constexpr std::size_t batch = 32;

using maximum = fisher_scoring::maximum;

bool within(const small_vector& a, const small_vector& b, double distance)
{
    return std::equal(a.begin(), a.end(), b.begin(),
                      [&](double x, double y) { return std::abs(x - y) <= distance; });
}

//! Sorted, and without the starts that reached the same maximum as a better one.
std::vector<maximum> distinct(std::vector<maximum> found)
{
    std::stable_sort(found.begin(), found.end(), [](const maximum& a, const maximum& b) {
        return a.log_likelihood > b.log_likelihood ||
               (std::isnan(b.log_likelihood) && !std::isnan(a.log_likelihood));
    });
    std::vector<maximum> kept;
    for (const auto& each : found) {
        const auto same = [&](const maximum& other) {
            return within(each.offsets, other.offsets, same_maximum);
        };
        if (std::none_of(kept.begin(), kept.end(), same)) {
            kept.push_back(each);
        }
    }
    return kept;
}

} // namespace

void score_points(const response& patterns, const likelihood& measured,
                  const std::vector<focus_point>& points, likelihood::match* out)
{
    std::vector<std::complex<float>> values(std::min(batch, points.size()) * patterns.size());
    for (std::size_t first = 0; first < points.size(); first += batch) {
        const std::size_t count = std::min(batch, points.size() - first);
        patterns.from_points(&points[first], count, values.data());
        measured.score(values.data(), count, out + first);
    }
}

fisher_scoring::fisher_scoring(response patterns, std::shared_ptr<const likelihood> measured,
                               const coordinates& axes)
    : d_patterns(std::move(patterns)), d_measured(std::move(measured)), d_axes(axes)
{
    if (d_patterns.size() != d_measured->size()) {
        throw std::invalid_argument("the patterns and the measurement differ in length");
    }
}

std::vector<double> fisher_scoring::scores(const std::vector<small_vector>& offsets) const
{
    std::vector<focus_point> points(offsets.size());
    std::transform(offsets.begin(), offsets.end(), points.begin(),
                   [&](const auto& each) { return d_axes.to_point(each); });
    std::vector<likelihood::match> matches(points.size());
    score_points(d_patterns, *d_measured, points, matches.data());
    std::vector<double> result(points.size());
    std::transform(matches.begin(), matches.end(), result.begin(),
                   [](const auto& each) { return each.log_likelihood; });
    return result;
}

maximum fisher_scoring::linearize(const small_vector& offsets) const
{
    focus_point stencil[most_axes + 1] = {d_axes.to_point(offsets)};
    for (std::size_t axis = 0; axis < axes(); ++axis) {
        small_vector moved = offsets;
        moved[axis] += step;
        stencil[axis + 1] = d_axes.to_point(moved);
    }
    std::vector<std::complex<float>> values((axes() + 1) * d_patterns.size());
    d_patterns.from_points(stencil, axes() + 1, values.data());
    maximum result{d_measured->linearize(values.data(), axes()), offsets};
    for (std::size_t axis = 0; axis < axes(); ++axis) {
        result.gradient[axis] /= step;
        for (double& entry : result.information[axis]) {
            entry /= step * step;
        }
    }
    return result;
}

small_vector fisher_scoring::full_step(const maximum& from, bool flat) const
{
    small_matrix matrix = from.information;
    for (std::size_t axis = 0; axis < axes(); ++axis) {
        matrix[axis][axis] += flat && axis + 1 == axes() ? 1e30 : ridge;
    }
    invert(matrix);
    return {dot(matrix[0], from.gradient), dot(matrix[1], from.gradient),
            dot(matrix[2], from.gradient)};
}

std::vector<maximum> fisher_scoring::maximize(const std::vector<small_vector>& starts, bool flat,
                                              std::vector<maximum> known) const
{
    // A radius of zero marks a start that has stopped.
    std::vector<double> radii(known.size());
    std::vector<maximum> found = std::move(known);
    std::transform(starts.begin(), starts.end(), std::back_inserter(found),
                   [&](const auto& start) { return linearize(start); });
    const double half_width = std::abs(d_axes.origin.inverse_range / d_axes.units.inverse_range);
    radii.resize(found.size(), first_radius + radius_share * half_width);
    for (int iteration = 0; iteration < iterations; ++iteration) {
        double best = -std::numeric_limits<double>::infinity();
        for (const auto& each : found) {
            best = std::max(best, each.log_likelihood);
        }
        for (std::size_t k = 0; k < found.size(); ++k) {
            const small_vector full = full_step(found[k], flat);
            const double length = std::sqrt(dot(full, full)) + 1e-12;
            const double promised = dot(full, found[k].gradient);
            const double taken = std::min(length, radii[k]);
            // Go on while a step gains something, and could lift this start to the best one.
            const bool hopeful = found[k].log_likelihood + optimism * promised > best - hopeless;
            if (!(hopeful && promised * taken / length > least_gain && taken > least_step)) {
                radii[k] = 0;
                continue;
            }
            small_vector offsets = found[k].offsets;
            for (std::size_t axis = 0; axis < axes(); ++axis) {
                offsets[axis] += full[axis] * taken / length;
            }
            const auto ahead = [&](const maximum& other) {
                return other.log_likelihood > found[k].log_likelihood &&
                       within(offsets, other.offsets, same_path);
            };
            if (std::any_of(found.begin(), found.end(), ahead)) {
                found.erase(found.begin() + k);
                radii.erase(radii.begin() + k--);
                continue;
            }
            const maximum trial = linearize(offsets);
            if (trial.log_likelihood > found[k].log_likelihood) {
                found[k] = trial;
                radii[k] = std::max(radii[k], growth * taken);
            } else {
                radii[k] = taken / shrinkage;
            }
        }
    }
    return distinct(std::move(found));
}

} // namespace gr::pzoom
