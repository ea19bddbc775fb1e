// SPDX-License-Identifier: GPL-3.0-or-later
// The likelihoods, their maxima, and what a fit leaves unexplained.
#include "arrays.h"
#include "kernels/likelihoods/complex_likelihood.h"
#include "kernels/likelihoods/fisher_scoring.h"
#include "kernels/likelihoods/particles.h"
#include "kernels/likelihoods/residual_sums.h"
#include "kernels/likelihoods/rician.h"

#include <optional>

using namespace gr::pzoom;
using cfloat = std::complex<float>;
using cdouble = std::complex<double>;

namespace
{

//! The length of the last axis, which counts the axes of a position.
std::size_t axes_of(const dense<double>& table, py::ssize_t dimensions)
{
    require(table.ndim() == dimensions && table.shape(dimensions - 1) > 0 &&
                static_cast<std::size_t>(table.shape(dimensions - 1)) <= most_axes,
            "a position has one to three axes");
    return table.shape(dimensions - 1);
}

small_vector vector_at(const double* data, std::size_t axes)
{
    small_vector vector{};
    std::copy_n(data, axes, vector.begin());
    return vector;
}

small_matrix matrix_at(const double* data, std::size_t axes)
{
    small_matrix matrix{};
    for (std::size_t row = 0; row < axes; ++row) {
        matrix[row] = vector_at(data + row * axes, axes);
    }
    return matrix;
}

void store(const small_matrix& matrix, std::size_t axes, double* out)
{
    for (std::size_t row = 0; row < axes; ++row) {
        std::copy_n(matrix[row].begin(), axes, out + row * axes);
    }
}

std::vector<small_vector> rows_of(const dense<double>& table, std::size_t axes)
{
    require(axes_of(table, 2) == axes, "offsets must be [point, axis]");
    std::vector<small_vector> rows(table.shape(0));
    for (std::size_t k = 0; k < rows.size(); ++k) {
        rows[k] = vector_at(table.data() + k * axes, axes);
    }
    return rows;
}

void require_patterns(const likelihood& measured, const dense<cfloat>& patterns,
                      py::ssize_t dimensions)
{
    require(patterns.ndim() == dimensions &&
                static_cast<std::size_t>(patterns.shape(dimensions - 1)) == measured.size(),
            "the patterns and the measurement differ in length");
}

py::tuple score(const likelihood& measured, const dense<cfloat>& patterns)
{
    require_patterns(measured, patterns, 2);
    std::vector<likelihood::match> matches(patterns.shape(0));
    {
        const py::gil_scoped_release unlocked;
        measured.score(patterns.data(), matches.size(), matches.data());
    }
    dense<double> scores(patterns.shape(0));
    dense<double> gains(patterns.shape(0));
    for (std::size_t k = 0; k < matches.size(); ++k) {
        scores.mutable_data()[k] = matches[k].log_likelihood;
        gains.mutable_data()[k] = matches[k].gain;
    }
    return py::make_tuple(scores, gains);
}

py::tuple linearize(const likelihood& measured, const dense<cfloat>& patterns)
{
    require_patterns(measured, patterns, 3);
    const std::size_t count = patterns.shape(0);
    const std::size_t axes = patterns.shape(1) - 1;
    require(axes > 0 && axes <= most_axes, "patterns must be [point, 1 + axes, sample]");
    dense<double> scores(patterns.shape(0));
    dense<double> gradients({count, axes});
    dense<double> information({count, axes, axes});
    for (std::size_t k = 0; k < count; ++k) {
        const auto found =
            measured.linearize(patterns.data() + k * (axes + 1) * measured.size(), axes);
        scores.mutable_data()[k] = found.log_likelihood;
        std::copy_n(found.gradient.begin(), axes, gradients.mutable_data() + k * axes);
        store(found.information, axes, information.mutable_data() + k * axes * axes);
    }
    return py::make_tuple(scores, gradients, information);
}

dense<double> phase_information(const dense<cdouble>& slopes, const dense<double>& bins)
{
    require(slopes.ndim() == 3 && static_cast<std::size_t>(slopes.shape(1)) <= most_axes + 1 &&
                slopes.shape(2) == bins.size(),
            "slopes must be [pilot, 1 + axes, subcarrier]");
    const std::size_t size = slopes.shape(1);
    likelihood::full_matrix sum{};
    for (py::ssize_t pilot = 0; pilot < slopes.shape(0); ++pilot) {
        add_phase_information(slopes.data(pilot), size, bins.data(), bins.size(), sum);
    }
    dense<double> information({size, size});
    for (std::size_t row = 0; row < size; ++row) {
        std::copy_n(sum[row].begin(), size, information.mutable_data() + row * size);
    }
    return information;
}

void bind_likelihoods(py::module& m)
{
    py::class_<likelihood, std::shared_ptr<likelihood>>(m, "Likelihood")
        .def("score", &score)
        .def("linearize", &linearize);
    py::class_<rician, likelihood, std::shared_ptr<rician>>(m, "Rician")
        .def(
            py::init([](const dense<float>& amplitudes) { return rician(to_vector(amplitudes)); }));
    py::class_<complex_likelihood, likelihood, std::shared_ptr<complex_likelihood>>(
        m, "ComplexLikelihood")
        .def(py::init([](const dense<cdouble>& values, const dense<bool>& window) {
            require(window.ndim() == 2 && std::count(window.data(), window.data() + window.size(),
                                                     true) == values.size(),
                    "each sample of the window needs a value");
            return complex_likelihood(values.data(), window.data(), window.shape(0),
                                      window.shape(1));
        }));
    m.def("whitened", [](const dense<double>& energies, double noise, double depth) {
        dense<double> out(
            std::vector<py::ssize_t>(energies.shape(), energies.shape() + energies.ndim()));
        std::transform(energies.data(), energies.data() + energies.size(), out.mutable_data(),
                       [&](double energy) { return whitened(energy, noise, depth); });
        return out;
    });
    m.def("phase_information", &phase_information);
}

std::vector<fisher_scoring::maximum> maxima_of(const py::tuple& columns, std::size_t axes)
{
    const auto offsets = rows_of(columns[0].cast<dense<double>>(), axes);
    const auto scores = columns[1].cast<dense<double>>();
    const auto information = columns[2].cast<dense<double>>();
    require(static_cast<std::size_t>(scores.size()) == offsets.size() &&
                static_cast<std::size_t>(information.size()) == offsets.size() * axes * axes,
            "each maximum needs a score and its information");
    std::vector<fisher_scoring::maximum> maxima(offsets.size());
    for (std::size_t k = 0; k < maxima.size(); ++k) {
        maxima[k] = {{scores.data()[k], {}, matrix_at(information.data() + k * axes * axes, axes)},
                     offsets[k]};
    }
    return maxima;
}

py::tuple maximize(const fisher_scoring& scoring, const dense<double>& starts, bool flat,
                   const std::optional<py::tuple>& known)
{
    const std::size_t axes = scoring.axes();
    const auto rows = rows_of(starts, axes);
    auto maxima = known ? maxima_of(*known, axes) : std::vector<fisher_scoring::maximum>();
    {
        const py::gil_scoped_release unlocked;
        maxima = scoring.maximize(rows, flat, std::move(maxima));
    }
    dense<double> offsets({maxima.size(), axes});
    dense<double> scores(static_cast<py::ssize_t>(maxima.size()));
    dense<double> information({maxima.size(), axes, axes});
    for (std::size_t k = 0; k < maxima.size(); ++k) {
        std::copy_n(maxima[k].offsets.begin(), axes, offsets.mutable_data() + k * axes);
        scores.mutable_data()[k] = maxima[k].log_likelihood;
        store(maxima[k].information, axes, information.mutable_data() + k * axes * axes);
    }
    return py::make_tuple(offsets, scores, information);
}

//! `table` with each of its last rows of `from` numbers changed into one of `to`.
template <class Change>
dense<double> map_rows(const dense<double>& table, std::size_t from, std::size_t to,
                       const Change& change)
{
    require(table.ndim() > 0 && axes_of(table, table.ndim()) == from, "a position has other axes");
    std::vector<py::ssize_t> shape(table.shape(), table.shape() + table.ndim());
    shape.back() = static_cast<py::ssize_t>(to);
    dense<double> out(shape);
    for (std::size_t k = 0; k < table.size() / from; ++k) {
        const small_vector changed = change(vector_at(table.data() + k * from, from));
        std::copy_n(changed.begin(), to, out.mutable_data() + k * to);
    }
    return out;
}

void bind_coordinates(py::module& m)
{
    py::class_<coordinates>(m, "Coordinates")
        .def(py::init([](const small_vector& origin, const small_vector& units, bool planar) {
            return coordinates{{origin[0], origin[1], origin[2]},
                               {units[0], units[1], units[2]},
                               planar ? 3U : 2U};
        }))
        .def("to_points",
             [](const coordinates& axes, const dense<double>& offsets) {
                 return map_rows(offsets, axes.size, 3, [&](const small_vector& each) {
                     const focus_point point = axes.to_point(each);
                     return small_vector{point.u_x, point.u_y, point.inverse_range};
                 });
             })
        .def("to_offsets", [](const coordinates& axes, const dense<double>& points) {
            return map_rows(points, 3, axes.size, [&](const small_vector& each) {
                return axes.to_offsets({each[0], each[1], each[2]});
            });
        });
}

void bind_scoring(py::module& m)
{
    m.attr("SCORING_STEP") = fisher_scoring::step;
    m.attr("SCORING_RIDGE") = fisher_scoring::ridge;
    py::class_<fisher_scoring>(m, "FisherScoring")
        .def(py::init<response, std::shared_ptr<likelihood>, const coordinates&>())
        .def("maximize", &maximize)
        .def("scores", [](const fisher_scoring& scoring, const dense<double>& offsets) {
            const auto rows = rows_of(offsets, scoring.axes());
            std::vector<double> scores;
            {
                const py::gil_scoped_release unlocked;
                scores = scoring.scores(rows);
            }
            return to_array(scores);
        });
}

py::tuple inverses(const dense<double>& matrices, double scale, double ridge)
{
    const std::size_t axes = axes_of(matrices, 3);
    require(matrices.shape(1) == matrices.shape(2), "the matrices must be square");
    const std::size_t count = matrices.shape(0);
    dense<double> inverted({count, axes, axes});
    dense<double> determinants(matrices.shape(0));
    for (std::size_t k = 0; k < count; ++k) {
        auto matrix = matrix_at(matrices.data() + k * axes * axes, axes);
        for (std::size_t row = 0; row < axes; ++row) {
            for (double& entry : matrix[row]) {
                entry *= scale;
            }
            matrix[row][row] += ridge;
        }
        determinants.mutable_data()[k] = std::abs(invert(matrix));
        store(matrix, axes, inverted.mutable_data() + k * axes * axes);
    }
    return py::make_tuple(inverted, determinants);
}

particles particles_of(const dense<double>& offsets, const dense<double>& weights, std::size_t axes)
{
    particles result{rows_of(offsets, axes), to_vector(weights)};
    require(weights.size() > 0 && weights.size() == offsets.shape(0),
            "each particle needs a weight");
    return result;
}

void bind_posterior(py::module& m)
{
    m.def("inverses", &inverses);
    m.def("best_focus", [](const dense<double>& offsets, const dense<double>& weights,
                           const dense<double>& losses) {
        const std::size_t axes = axes_of(losses, 1);
        const auto focus =
            particles_of(offsets, weights, axes).best_focus(vector_at(losses.data(), axes));
        return dense<double>(losses.size(), focus.data());
    });
    m.def("spread", [](const dense<double>& offsets, const dense<double>& weights,
                       const dense<double>& focus) {
        const std::size_t axes = axes_of(focus, 1);
        dense<double> out({axes, axes});
        store(particles_of(offsets, weights, axes).spread(vector_at(focus.data(), axes)), axes,
              out.mutable_data());
        return out;
    });
}

fitted_energies fitted(const response& whole, const small_vector& point,
                       const dense<double>& measured, const dense<bool>& inside, double noise)
{
    require(measured.size() > 0 && measured.size() == inside.size() &&
                static_cast<std::size_t>(measured.size()) == whole.size(),
            "the energies, the pattern and the window differ in length");
    const py::gil_scoped_release unlocked;
    const focus_point place{point[0], point[1], point[2]};
    std::vector<cfloat> pattern(whole.size());
    whole.from_points(&place, 1, pattern.data());
    return {
        to_vector(measured), {inside.data(), inside.data() + inside.size()}, pattern.data(), noise};
}

void bind_residual(py::module& m)
{
    m.attr("STRONG_VARIANCE") = strong_variance;
    py::class_<fitted_energies>(m, "FittedEnergies")
        .def(py::init(&fitted))
        .def("model", [](const fitted_energies& fit) { return to_array(fit.model()); })
        .def("model_sum", &fitted_energies::model_sum)
        .def("dark",
             [](const fitted_energies& fit, double level) {
                 const auto dark = fit.dark(level);
                 return py::make_tuple(to_array(dark.measured), dark.measured_sum, dark.model_sum);
             })
        .def("misses",
             [](const fitted_energies& fit, double noise, double symbols) {
                 const auto sums = fit.misses(noise, symbols);
                 const auto as_tuple = [](const miss_sums& each) {
                     return py::make_tuple(each.squares, each.expected, each.expected_squares);
                 };
                 return py::make_tuple(as_tuple(sums.all), as_tuple(sums.lit), sums.signal);
             })
        .def("slope",
             [](const fitted_energies& fit, double noise, const dense<double>& bins, double level) {
                 require(bins.size() > 0, "a slope needs subcarriers");
                 const auto slope = fit.slope(noise, bins.data(), bins.size(), level);
                 return py::make_tuple(slope.along, slope.ramp_norm, slope.fitted_norm,
                                       slope.centre, slope.first_bin, slope.last_bin);
             });
}

} // namespace

void bind_fit_kernels(py::module& m)
{
    bind_likelihoods(m);
    bind_coordinates(m);
    bind_scoring(m);
    bind_posterior(m);
    bind_residual(m);
}
