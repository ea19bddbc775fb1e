// SPDX-License-Identifier: GPL-3.0-or-later
#include "multipath_prior.h"

#include <numeric>

namespace gr::pzoom
{
namespace
{

// The deviation, in beamwidths, of a path's direction and half width. It has no centre, and sets
// only the evidence that a further path must bring.
constexpr double point_std = 30;
// How far an illumination's mean may stray from 1, and a node below 0.
constexpr double mean_slack = 0.01;
constexpr double negative_slack = 0.03;
// The least scale: it has no effect on the model, and keeps the scale able to grow again.
constexpr double least_scale = 2e-3;
// The largest scale of the steps: that of a taper down to nothing. A larger one would let an
// illumination mimic the interference of two paths.
constexpr double most_step_scale = 0.15;
// Each of the band's scales has an exponential prior of this mean, in nepers: about a decibel.
constexpr double mean_band_scale = 0.12;

constexpr double precision_of(double deviation)
{
    return 1 / (deviation * deviation);
}

} // namespace

multipath_prior::multipath_prior(const observation& seen, const multipath& model)
    : d_seen(seen), d_model(model), d_at(seen, model), d_diagonal(d_at.size), d_offsets(d_at.size)
{
    const double any_delay = precision_of(seen.subcarriers);
    for (std::size_t k = 0; k < d_at.coefficients; ++k) {
        d_diagonal[k] = k % (seen.axes() + 1) < seen.axes() ? precision_of(point_std) : any_delay;
    }
    std::fill(&d_diagonal[d_at.coefficients], &d_diagonal[d_at.levels], any_delay);
    for (std::size_t k = 0; k < seen.band_terms; ++k) {
        const double scale = model.band_scales[k < seen.amplitude_terms ? 0 : 1];
        d_diagonal[d_at.coefficients + k] = precision_of(scale);
        d_offsets[d_at.coefficients + k] = model.coefficients[k];
    }
    d_diagonal[d_at.levels - 1] = precision_of(seen.drift_std);
    d_offsets[d_at.levels - 1] = model.coefficients.back();
    std::fill(d_diagonal.begin() + d_at.gains, d_diagonal.end(), 2 / seen.gain_variance);
    for (std::size_t k = 0; k < model.gains.size(); ++k) {
        d_offsets[d_at.gains + k] = model.gains[k].real();
        d_offsets[d_at.gains + model.gains.size() + k] = model.gains[k].imag();
    }
}

const double* multipath_prior::levels(std::size_t illumination) const
{
    return &d_model.levels[illumination * d_seen.nodes()];
}

double multipath_prior::mean_excess(std::size_t illumination) const
{
    return dot(levels(illumination), d_seen.node_shares.data(), d_seen.nodes()) - 1;
}

template <class Visit>
void multipath_prior::for_steps(std::size_t illumination, const Visit& visit) const
{
    const double* level = levels(illumination);
    const double per_scale = 1 / d_model.step_scales[illumination];
    const std::size_t columns = d_seen.node_columns;
    for (std::size_t first = 0; first < d_seen.nodes(); first += columns) {
        for (std::size_t node = first; node < first + columns; ++node) {
            if (node > first) {
                visit(node - 1, node, (level[node] - level[node - 1]) * per_scale);
            }
            if (first > 0) {
                visit(node - columns, node, (level[node] - level[node - columns]) * per_scale);
            }
        }
    }
}

double multipath_prior::penalty() const
{
    double gaussian = 0;
    double cauchy = 0;
    for (std::size_t k = 0; k < d_at.size; ++k) {
        gaussian += d_diagonal[k] * d_offsets[k] * d_offsets[k];
    }
    for (const double level : d_model.levels) {
        gaussian += level < 0 ? level * level * precision_of(negative_slack) : 0;
    }
    for (std::size_t lit = 0; lit < d_model.step_scales.size(); ++lit) {
        gaussian += mean_excess(lit) * mean_excess(lit) * precision_of(mean_slack);
        for_steps(lit, [&](std::size_t, std::size_t, double step) {
            cauchy += std::log(1 + step * step);
        });
    }
    return gaussian / 2 + cauchy;
}

void multipath_prior::add_gradient(std::vector<double>& gradient) const
{
    for (std::size_t k = 0; k < d_at.size; ++k) {
        gradient[k] -= d_diagonal[k] * d_offsets[k];
    }
    for (std::size_t lit = 0; lit < d_model.step_scales.size(); ++lit) {
        double* own = &gradient[d_at.levels + lit * d_seen.nodes()];
        const double excess = mean_excess(lit) * precision_of(mean_slack);
        for (std::size_t node = 0; node < d_seen.nodes(); ++node) {
            own[node] -= excess * d_seen.node_shares[node] +
                         std::min(levels(lit)[node], 0.0) * precision_of(negative_slack);
        }
        for_steps(lit, [&](std::size_t lower, std::size_t upper, double step) {
            const double pull = 2 * step / ((1 + step * step) * d_model.step_scales[lit]);
            own[lower] += pull;
            own[upper] -= pull;
        });
    }
}

void multipath_prior::add_levels(std::size_t illumination, bool at_peak, dense_matrix& matrix,
                                 std::size_t first) const
{
    const std::size_t nodes = d_seen.nodes();
    const double* shares = d_seen.node_shares.data();
    for (std::size_t node = 0; node < nodes; ++node) {
        double* row = matrix[first + node] + first;
        const double pull = shares[node] * precision_of(mean_slack);
        for (std::size_t other = 0; other < nodes; ++other) {
            row[other] += pull * shares[other];
        }
        row[node] += !at_peak && levels(illumination)[node] < 0 ? precision_of(negative_slack) : 0;
    }
    const double highest = 2 * precision_of(d_model.step_scales[illumination]);
    for_steps(illumination, [&](std::size_t lower, std::size_t upper, double step) {
        const double weight = at_peak ? highest : highest / (1 + step * step);
        matrix[first + lower][first + lower] += weight;
        matrix[first + upper][first + upper] += weight;
        matrix[first + lower][first + upper] -= weight;
        matrix[first + upper][first + lower] -= weight;
    });
}

void multipath_prior::add_precision(dense_matrix& matrix) const
{
    for (std::size_t k = 0; k < d_at.size; ++k) {
        matrix[k][k] += d_diagonal[k];
    }
    for (std::size_t lit = 0; lit < d_model.step_scales.size(); ++lit) {
        add_levels(lit, false, matrix, d_at.levels + lit * d_seen.nodes());
    }
}

double multipath_prior::log_peak() const
{
    double log_determinant = 0;
    for (std::size_t k = 0; k < d_at.size; ++k) {
        log_determinant += k < d_at.levels || k >= d_at.gains ? std::log(d_diagonal[k]) : 0;
    }
    for (std::size_t lit = 0; lit < d_model.step_scales.size(); ++lit) {
        dense_matrix own(d_seen.nodes(), d_seen.nodes());
        add_levels(lit, true, own, 0);
        log_determinant += cholesky(std::move(own)).log_determinant();
    }
    return log_determinant / 2 -
           (d_model.band_scales[0] + d_model.band_scales[1]) / mean_band_scale;
}

multipath multipath_prior::rescaled(const std::vector<double>& determined,
                                    const std::array<double, 2>& most_band_scales) const
{
    const auto count = [&](std::size_t first, std::size_t size) {
        return std::max(std::accumulate(&determined[first], &determined[first + size], 0.0), 1e-9);
    };
    multipath model = d_model;
    const std::array<std::size_t, 3> ends = {0, d_seen.amplitude_terms, d_seen.band_terms};
    for (std::size_t part = 0; part < 2; ++part) {
        const double* terms = &model.coefficients[ends[part]];
        const std::size_t size = ends[part + 1] - ends[part];
        const double rms =
            std::sqrt(dot(terms, terms, size) / count(d_at.coefficients + ends[part], size));
        model.band_scales[part] = std::min(std::max(rms, least_scale), most_band_scales[part]);
    }
    for (std::size_t lit = 0; lit < model.step_scales.size(); ++lit) {
        double squares = 0;
        for_steps(lit, [&](std::size_t, std::size_t, double step) {
            squares += 2 * step * step / (1 + step * step);
        });
        const double change =
            std::sqrt(squares / count(d_at.levels + lit * d_seen.nodes(), d_seen.nodes()));
        model.step_scales[lit] =
            std::clamp(model.step_scales[lit] * change, least_scale, most_step_scale);
    }
    return model;
}

} // namespace gr::pzoom
