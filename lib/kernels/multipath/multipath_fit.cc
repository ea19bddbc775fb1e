// SPDX-License-Identifier: GPL-3.0-or-later
#include "multipath_fit.h"
#include "multipath_prior.h"

#include <utility>

namespace gr::pzoom
{
namespace
{

using cdouble = std::complex<double>;

// The least noise, as a share of the mean power: the accuracy of the blocks' delay filters.
constexpr double noise_floor = 1e-7;
// Marquardt's damping at first, its change after a step, and how often a step is tried.
constexpr double first_damping = 1e-3;
constexpr double damping_factor = 8;
constexpr int tries = 4;
// The fit has converged once a step gains less log-probability than this.
constexpr double least_gain = 0.2;
// A step that gains less than this hardly changes the information, so the evidence can do without
// a new one.
constexpr double short_gain = 5;
// Beyond the reach of every lobe, a sample steers the fit if the model has this share of the
// noise's power there. Shorter gaps than this between such samples cost less to fill than to skip.
constexpr double telling_power = 0.25;
constexpr std::size_t least_gap = 12;
// The slopes of so many samples at a time stay in the first-level cache.
constexpr std::size_t batch = 24;

//! exp(x) to 1e-7 for |x| < 10, which is as far as a band's response may go.
inline double exponential(double x)
{
    x = std::min(std::max(x, -30.0), 30.0) / 64;
    double value =
        1 + x * (1 + x * (1 / 2. + x * (1 / 6. + x * (1 / 24. + x * (1 / 120. + x / 720)))));
#pragma GCC unroll 6
    for (int k = 0; k < 6; ++k) {
        value *= value;
    }
    return value;
}

//! The sum of conj(a) * b over one pilot.
cdouble inner(const split_complexes& a, const split_complexes& b, observation::pilot_span pilot)
{
    const auto sum = [&](const recycled<double>& x, const recycled<double>& y) {
        return dot(&x[pilot.first], &y[pilot.first], pilot.end - pilot.first);
    };
    return {sum(a.re, b.re) + sum(a.im, b.im), sum(a.re, b.im) - sum(a.im, b.re)};
}

split_complexes weighted(const split_complexes& values, const std::vector<double>& weights)
{
    split_complexes out(weights.size());
    simd::vectorized([&] {
        const std::multiplies<> times;
        std::transform(weights.begin(), weights.end(), values.re.begin(), out.re.begin(), times);
        std::transform(weights.begin(), weights.end(), values.im.begin(), out.im.begin(), times);
    });
    return out;
}

//! Adds factor * values to `sum` over one pilot.
void add_multiple(split_complexes& sum, cdouble factor, const split_complexes& values,
                  observation::pilot_span pilot)
{
    simd::vectorized([&] {
        double* __restrict re = sum.re.data();
        double* __restrict im = sum.im.data();
        const double* a = values.re.data();
        const double* b = values.im.data();
        for (std::size_t s = pilot.first; s < pilot.end; ++s) {
            re[s] += factor.real() * a[s] - factor.imag() * b[s];
            im[s] += factor.real() * b[s] + factor.imag() * a[s];
        }
    });
}

//! The steps of `Coordinates` in python/pzoom/model/coordinates.py: each moves the pattern's centre
//! or its half width by a beamwidth.
std::vector<focus_point> axes_at(const observation& seen, focus_point point)
{
    std::vector<focus_point> axes;
    double widening = 0;
    for (std::size_t k = 0; k < seen.beamwidths.size(); ++k) {
        const double u = k == 0 ? point.u_x : point.u_y;
        const double width = seen.beamwidths[k];
        widening = std::max(widening, std::max(1 - u * u, 0.01) * seen.lengths_m[k] / (2 * width));
        axes.push_back({k == 0 ? width : 0, k == 0 ? 0 : width, 0});
    }
    axes.push_back({0, 0, 1 / widening});
    return axes;
}

} // namespace

multipath_fit::multipath_fit(std::shared_ptr<const observation> seen, multipath model,
                             std::shared_ptr<const std::vector<double>> weights, bool held)
    : d_seen(std::move(seen)), d_model(std::move(model)), d_given_weights(std::move(weights)),
      d_held(held), d_weights(*d_given_weights), d_squares(d_seen->size())
{
    set_shapes();
    set_gains();
    set_total();
    d_residual = aligned_values();
    const std::size_t size = d_seen->size();
    simd::vectorized([&] {
        double* __restrict re = d_residual.re.data();
        double* __restrict im = d_residual.im.data();
        double* __restrict squares = d_squares.data();
        for (std::size_t s = 0; s < size; ++s) {
            re[s] -= d_total.re[s];
            im[s] -= d_total.im[s];
            squares[s] = re[s] * re[s] + im[s] * im[s];
        }
    });
    if (!held) {
        const double mean = inner(d_residual, d_residual, {0, size, 0}).real() / size;
        std::fill(d_weights.begin(), d_weights.end(), 1 / std::max(mean, noise_floor));
    }
}

void multipath_fit::set_shapes()
{
    const observation& seen = *d_seen;
    const std::size_t size = seen.size();
    auto band = split_complexes::of_zeros(size); // |G|, and the phase of G
    simd::vectorized([&] {
        for (std::size_t k = 0; k < d_model.coefficients.size(); ++k) {
            double* __restrict sum = (k < seen.amplitude_terms ? band.re : band.im).data();
            const double* term = &seen.exponents[k * size];
            const double coefficient = d_model.coefficients[k];
            for (std::size_t s = 0; s < size; ++s) {
                sum[s] += coefficient * term[s];
            }
        }
        for (double& value : band.re) {
            value = exponential(value);
        }
    });
    recycled<std::complex<float>> pattern(size);
    for (std::size_t path = 0; path < d_model.paths(); ++path) {
        const int lighting = d_model.lighting[path];
        const auto& lit = d_illuminations.emplace_back(
            lighting == multipath::even
                ? recycled<float>(seen.patterns->elements(), 1)
                : seen.patterns->illumination(&d_model.levels[lighting * seen.nodes()]));
        seen.patterns->pattern(d_model.points[path], lit.data(), pattern.data());
        split_complexes& spectrum = d_spectra.emplace_back(size);
        split_complexes& shape = d_shapes.emplace_back(size);
        simd::vectorized([&] {
            double* __restrict re = spectrum.re.data();
            double* __restrict im = spectrum.im.data();
            const double delay = d_model.delays[path];
            const double* frequency = seen.frequency.data();
            const double* magnitude = band.re.data();
            const double* phase = band.im.data();
            for (std::size_t s = 0; s < size; ++s) {
                const auto turn =
                    simd::lag(simd::fraction(delay * frequency[s] - phase[s] * (0.5 / M_PI)));
                re[s] = magnitude[s] * turn.re;
                im[s] = magnitude[s] * turn.im;
            }
            double* __restrict shape_re = shape.re.data();
            double* __restrict shape_im = shape.im.data();
            const auto* value = reinterpret_cast<const float*>(pattern.data());
            for (std::size_t s = 0; s < size; ++s) {
                shape_re[s] = re[s] * value[2 * s] - im[s] * value[2 * s + 1];
                shape_im[s] = re[s] * value[2 * s + 1] + im[s] * value[2 * s];
            }
        });
    }
}

void multipath_fit::set_total()
{
    d_total = split_complexes::of_zeros(d_seen->size());
    for (std::size_t path = 0; path < d_model.paths(); ++path) {
        for (const auto pilot : d_seen->pilots) {
            const cdouble gain = d_model.gains[path * d_seen->groups + pilot.group];
            add_multiple(d_total, gain, d_shapes[path], pilot);
        }
    }
}

//! The values, with each pilot turned to the phase of `d_total`.
split_complexes multipath_fit::aligned_values() const
{
    const observation& seen = *d_seen;
    if (seen.pilots.size() == seen.groups) {
        // The gains of a group of one pilot hold its phase.
        return seen.values;
    }
    const split_complexes total = weighted(d_total, d_weights);
    auto aligned = split_complexes::of_zeros(seen.size());
    for (const auto pilot : seen.pilots) {
        const cdouble turn = std::polar(1.0, std::arg(inner(seen.values, total, pilot)));
        add_multiple(aligned, turn, seen.values, pilot);
    }
    return aligned;
}

//! Least squares under the gains' prior, after the pilots' phases that the model's own gains imply.
void multipath_fit::set_gains()
{
    const observation& seen = *d_seen;
    const std::size_t paths = d_model.paths();
    if (seen.pilots.size() > seen.groups) {
        set_total();
    }
    const split_complexes values = aligned_values();
    // The complex normal equations of each group as real ones, with the real parts first.
    std::vector<dense_matrix> grams(seen.groups, dense_matrix(2 * paths, 2 * paths));
    std::vector<std::vector<double>> rights(seen.groups, std::vector<double>(2 * paths));
    for (std::size_t p = 0; p < paths; ++p) {
        const split_complexes shape = weighted(d_shapes[p], d_weights);
        for (const auto pilot : seen.pilots) {
            dense_matrix& gram = grams[pilot.group];
            const cdouble match = inner(shape, values, pilot);
            rights[pilot.group][p] += match.real();
            rights[pilot.group][paths + p] += match.imag();
            for (std::size_t q = p; q < paths; ++q) {
                const cdouble product = inner(shape, d_shapes[q], pilot);
                gram[p][q] += product.real();
                gram[paths + p][paths + q] += product.real();
                gram[p][paths + q] -= product.imag();
                gram[q][paths + p] += product.imag();
            }
        }
    }
    for (std::size_t group = 0; group < seen.groups; ++group) {
        for (std::size_t k = 0; k < 2 * paths; ++k) {
            grams[group][k][k] += 1 / seen.gain_variance;
        }
        const auto gains = cholesky(std::move(grams[group])).solve(std::move(rights[group]));
        for (std::size_t p = 0; p < paths; ++p) {
            d_model.gains[p * seen.groups + group] = {gains[p], gains[paths + p]};
        }
    }
}

//! Those whose slopes count. All the samples judge a step, but most of them hold only noise.
sample_list multipath_fit::telling_samples() const
{
    const observation& seen = *d_seen;
    const std::size_t size = seen.size();
    recycled<double> margins(size); // positive where a sample tells
    simd::vectorized([&] {
        double* __restrict margin = margins.data();
        for (std::size_t s = 0; s < size; ++s) {
            const double power = d_total.re[s] * d_total.re[s] + d_total.im[s] * d_total.im[s];
            margin[s] = power * d_weights[s] - telling_power;
        }
        for (const focus_point point : d_model.points) {
            const double half_width = std::abs(point.inverse_range) * seen.lengths_m[0] / 2 *
                                      std::max(1 - point.u_x * point.u_x, 0.0);
            for (std::size_t s = 0; s < size; ++s) {
                const double periods =
                    simd::fraction((seen.looks[s] - point.u_x) / seen.periods[s]);
                const double beyond = std::abs(periods) * seen.periods[s] - half_width;
                margin[s] = std::max(margin[s], seen.reaches[s] - beyond);
            }
        }
    });
    sample_list chosen;
    chosen.reserve(size);
    for (std::size_t s = 0; s < size; ++s) {
        if (margins[s] > 0) {
            const bool near = !chosen.empty() && s - chosen.back() <= least_gap;
            for (std::size_t each = near ? chosen.back() + 1 : s; each <= s; ++each) {
                chosen.push_back(each);
            }
        }
    }
    return chosen;
}

const multipath_fit::linearization& multipath_fit::linearized()
{
    if (d_linearized) {
        return *d_linearized;
    }
    const observation& seen = *d_seen;
    const unknowns at(seen, d_model);
    const std::size_t axes = seen.axes();
    const std::size_t nodes = seen.nodes();
    const sample_list chosen = telling_samples();
    std::vector<lit_patterns::slopes> slopes;
    slopes.reserve(d_model.paths());
    for (std::size_t path = 0; path < d_model.paths(); ++path) {
        const focus_point point = d_model.points[path];
        slopes.push_back(
            seen.patterns->slopes_at(point, d_illuminations[path].data(), axes_at(seen, point),
                                     d_model.lighting[path] != multipath::even, chosen));
    }

    // Each sample gives two whitened rows, real and imaginary: the slopes, and last the residual.
    dense_matrix products(at.size + 1, at.size + 1);
    dense_matrix rows(2 * batch, at.size + 1);
    // [pilot]: the products with the slope by its phase, and that slope's energy.
    dense_matrix turns(seen.pilots.size(), at.size + 1);
    std::vector<double> turn_energies(seen.pilots.size());
    const bool own_phases = seen.pilots.size() > seen.groups;
    std::size_t pilot = 0;
    const auto fill = [&](std::size_t k, double* __restrict re, double* __restrict im) {
        const std::size_t s = chosen[k];
        while (s >= seen.pilots[pilot].end) {
            ++pilot;
        }
        const auto put = [&](std::size_t column, cdouble value) {
            re[column] = value.real();
            im[column] = value.imag();
        };
        const double whitening = std::sqrt(2 * d_weights[s]);
        for (std::size_t path = 0; path < d_model.paths(); ++path) {
            const std::size_t gain = path * seen.groups + seen.pilots[pilot].group;
            const cdouble shape = whitening * d_shapes[path][s];
            const cdouble factor = whitening * d_spectra[path][s] * d_model.gains[gain];
            for (std::size_t axis = 0; axis < axes; ++axis) {
                put(path * (axes + 1) + axis,
                    factor * cdouble(slopes[path].by_axis[k * axes + axis]));
            }
            put(path * (axes + 1) + axes,
                cdouble(0, -2 * M_PI * seen.frequency[s]) * shape * d_model.gains[gain]);
            put(at.gains + gain, shape);
            put(at.gains + d_model.gains.size() + gain, {-shape.imag(), shape.real()});
            if (d_model.lighting[path] != multipath::even) {
                const std::size_t first = at.levels + d_model.lighting[path] * nodes;
                const float* hat_re = &slopes[path].by_node[2 * k * nodes];
                const float* hat_im = hat_re + nodes;
                for (std::size_t n = 0; n < nodes; ++n) {
                    re[first + n] += factor.real() * hat_re[n] - factor.imag() * hat_im[n];
                    im[first + n] += factor.real() * hat_im[n] + factor.imag() * hat_re[n];
                }
            }
        }
        const cdouble total = whitening * d_total[s];
        const cdouble turned(-total.imag(), total.real());
        for (std::size_t c = 0; c < at.levels - at.coefficients; ++c) {
            put(at.coefficients + c,
                seen.exponents[c * seen.size() + s] * (c < seen.amplitude_terms ? total : turned));
        }
        put(at.size, whitening * d_residual[s]);
        if (own_phases) {
            double* __restrict turn = turns[pilot];
            for (std::size_t column = 0; column <= at.size; ++column) {
                turn[column] += turned.real() * re[column] + turned.imag() * im[column];
            }
            turn_energies[pilot] += total.real() * total.real() + total.imag() * total.imag();
        }
    };
    for (std::size_t first = 0; first < chosen.size(); first += batch) {
        const std::size_t count = std::min(batch, chosen.size() - first);
        std::fill(rows[0], rows[2 * count], 0.0);
        simd::vectorized([&] {
            for (std::size_t k = 0; k < count; ++k) {
                fill(first + k, rows[2 * k], rows[2 * k + 1]);
            }
        });
        products.add_gram(rows, 2 * count);
    }
    if (own_phases) {
        for (std::size_t k = 0; k < turns.rows(); ++k) {
            const double scale = 1 / std::sqrt(turn_energies[k] + 1e-30);
            std::for_each(turns[k], turns[k + 1], [&](double& each) { each *= scale; });
        }
        products.add_gram(turns, turns.rows(), -1);
    }
    linearization found{dense_matrix(at.size, at.size), std::vector<double>(at.size)};
    for (std::size_t k = 0; k < at.size; ++k) {
        std::copy_n(products[k], at.size, found.information[k]);
        found.gradient[k] = products[k][at.size];
    }
    found.information.mirror();
    return d_linearized.emplace(std::move(found));
}

dense_matrix multipath_fit::posterior(const multipath& model)
{
    dense_matrix matrix = linearized().information;
    multipath_prior(*d_seen, model).add_precision(matrix);
    return matrix;
}

dense_matrix multipath_fit::covariance()
{
    return cholesky(posterior(d_model)).inverse();
}

double multipath_fit::evidence()
{
    if (!d_evidence) {
        d_evidence = evidence_near(*this);
    }
    return *d_evidence;
}

double multipath_fit::evidence_near(multipath_fit& near) const
{
    const multipath_prior prior(*d_seen, d_model);
    double likelihood = -dot(d_squares.data(), d_weights.data(), d_weights.size());
    // Held weights are the same for all rival models.
    likelihood += d_held ? 0 : std::log(d_weights[0]) * d_weights.size();
    return likelihood + prior.log_peak() - prior.penalty() -
           cholesky(near.posterior(d_model)).log_determinant() / 2;
}

multipath multipath_fit::moved(multipath model, const std::vector<double>& step) const
{
    const double* next = step.data();
    for (std::size_t path = 0; path < model.paths(); ++path) {
        focus_point& point = model.points[path];
        for (const focus_point axis : axes_at(*d_seen, point)) {
            point = {point.u_x + *next * axis.u_x, point.u_y + *next * axis.u_y,
                     point.inverse_range + *next * axis.inverse_range};
            ++next;
        }
        model.delays[path] += *next++;
    }
    for (auto* values : {&model.coefficients, &model.levels}) {
        for (double& value : *values) {
            value += *next++;
        }
    }
    for (std::size_t k = 0; k < model.gains.size(); ++k) {
        model.gains[k] += cdouble(next[k], next[model.gains.size() + k]);
    }
    return model;
}

multipath_fit::descent multipath_fit::descend(const multipath& model, double& damping)
{
    const unknowns at(*d_seen, model);
    const multipath_prior prior(*d_seen, model);
    const dense_matrix matrix = posterior(model);
    std::vector<double> gradient = linearized().gradient;
    prior.add_gradient(gradient);

    // The gains follow each step at no cost, so the damping goes by what is left without them.
    const std::size_t gains = at.size - at.gains;
    dense_matrix among_gains(gains, gains);
    dense_matrix coupling(gains, at.size);
    for (std::size_t k = 0; k < gains; ++k) {
        std::copy_n(matrix[at.gains + k] + at.gains, gains, among_gains[k]);
        std::copy_n(matrix[at.gains + k], at.size, coupling[k]);
    }
    coupling = cholesky(std::move(among_gains)).whitened(std::move(coupling));
    std::vector<double> scales(at.size);
    for (std::size_t k = 0; k < at.gains; ++k) {
        double left = matrix[k][k];
        for (std::size_t gain = 0; gain < gains; ++gain) {
            left -= coupling[gain][k] * coupling[gain][k];
        }
        scales[k] = std::max(left, 0.0);
    }

    const auto cost_of = [&](const multipath_fit& fit, const multipath_prior& around) {
        return dot(fit.d_squares.data(), d_weights.data(), d_weights.size()) + around.penalty();
    };
    const double cost = cost_of(*this, prior);
    for (int attempt = 0; attempt < tries; ++attempt) {
        dense_matrix damped = matrix;
        for (std::size_t k = 0; k < at.size; ++k) {
            damped[k][k] += damping * scales[k];
        }
        const auto step = cholesky(std::move(damped)).solve(gradient);
        // No step gains more than this, if the slopes hold.
        const double promised = dot(step.data(), gradient.data(), at.size);
        if (std::isfinite(promised)) {
            const auto trial = std::make_shared<multipath_fit>(d_seen, moved(model, step),
                                                               d_given_weights, d_held);
            const double gained = cost - cost_of(*trial, {*d_seen, trial->d_model});
            if (gained > 0) {
                damping /= damping_factor;
                return {trial, gained};
            }
            if (promised < least_gain) {
                break;
            }
        }
        damping = std::max(damping, first_damping) * damping_factor;
    }
    return {shared_from_this(), 0};
}

multipath_fit::pointer
multipath_fit::refined(int steps, const std::array<double, 2>& most_band_scales, double goal)
{
    pointer fit = shared_from_this();
    double damping = first_damping;
    double before = -HUGE_VAL;
    for (int step = 0; step < steps; ++step) {
        multipath model = fit->d_model;
        if (step > 0 && !d_held) {
            const dense_matrix spread = fit->covariance();
            const dense_matrix& information = fit->linearized().information;
            std::vector<double> determined(spread.rows());
            for (std::size_t k = 0; k < determined.size(); ++k) {
                determined[k] = dot(spread[k], information[k], determined.size());
            }
            model = multipath_prior(*d_seen, fit->d_model).rescaled(determined, most_band_scales);
        }
        const descent next = fit->descend(model, damping);
        const pointer last = std::exchange(fit, next.fit);
        bool done = step + 1 == steps || (next.gained < least_gain && (step > 0 || d_held));
        if (!done && before < goal) {
            // A step's change of the scales counts too, and shows in the evidence alone.
            const double now = fit->evidence_near(*last);
            const double pace = std::max(next.gained, now - before);
            done = now + pace * (steps - step - 1) < goal;
            before = now;
        }
        if (done) {
            if (next.gained < short_gain) {
                fit->d_evidence = fit->evidence_near(*last);
            }
            break;
        }
    }
    return fit;
}

} // namespace gr::pzoom
