// SPDX-License-Identifier: GPL-3.0-or-later
#include "arrays.h"
#include "kernels/multipath/back_projection.h"
#include "kernels/multipath/delay_search.h"
#include "kernels/multipath/line_patterns.h"
#include "kernels/multipath/multipath_fit.h"

using namespace gr::pzoom;
using cfloat = std::complex<float>;
using cdouble = std::complex<double>;

namespace
{

template <class Job>
auto unlocked(const Job& job)
{
    const py::gil_scoped_release released;
    return job();
}

template <class T>
bool has_size(const dense<T>& values, std::size_t size)
{
    return static_cast<std::size_t>(values.size()) == size;
}

template <class T>
dense<T> to_table(const T* values, std::size_t rows, std::size_t columns)
{
    return dense<T>({rows, columns}, values);
}

std::vector<focus_point> to_points(const dense<double>& points)
{
    require(points.ndim() == 2 && points.shape(1) == 3, "points must be [point, 3]");
    std::vector<focus_point> each(points.shape(0));
    const double* next = points.data();
    for (auto& point : each) {
        point = {next[0], next[1], next[2]};
        next += 3;
    }
    return each;
}

dense<double> from_points(const std::vector<focus_point>& points)
{
    dense<double> table({points.size(), std::size_t{3}});
    double* next = table.mutable_data();
    for (const auto point : points) {
        for (const double value : {point.u_x, point.u_y, point.inverse_range}) {
            *next++ = value;
        }
    }
    return table;
}

cdouble* interleave(const split_complexes& values, cdouble* out)
{
    for (std::size_t n = 0; n < values.re.size(); ++n) {
        *out++ = values[n];
    }
    return out;
}

dense<cdouble> from_split(const split_complexes& values)
{
    dense<cdouble> out(static_cast<py::ssize_t>(values.re.size()));
    interleave(values, out.mutable_data());
    return out;
}

//! The samples where wanted[pilot, subcarrier] is set.
sample_grid to_grid(const dense<bool>& wanted, double first_hz, double step_hz)
{
    require(wanted.ndim() == 2, "the samples must be [pilot, subcarrier]");
    sample_grid grid{{}, {}, first_hz, step_hz};
    const bool* next = wanted.data();
    for (py::ssize_t pilot = 0; pilot < wanted.shape(0); ++pilot) {
        for (py::ssize_t subcarrier = 0; subcarrier < wanted.shape(1); ++subcarrier) {
            if (*next++) {
                grid.pilot.push_back(pilot);
                grid.subcarrier.push_back(subcarrier);
            }
        }
    }
    require(grid.size() > 0, "a pattern needs a pilot and a subcarrier");
    return grid;
}

void require_rows(const dense<float>& rows, std::size_t elements)
{
    require(rows.ndim() == 2 && static_cast<std::size_t>(rows.shape(1)) == elements,
            "illuminations must be [illumination, element]");
}

//! A Python object that may be dropped while the GIL is released.
std::shared_ptr<py::object> kept(py::object object)
{
    return {new py::object(std::move(object)), [](py::object* each) {
                const py::gil_scoped_acquire locked;
                delete each;
            }};
}

//! `sum_on(chosen samples)` gives a function like `Response.to_illuminations`.
auto from_python(const py::function& sum_on, std::size_t elements)
{
    return [sum_on = kept(sum_on), elements](const sample_list& chosen) -> summed_patterns::sum {
        const py::gil_scoped_acquire locked;
        return [sum = kept((*sum_on)(to_array(chosen))), elements,
                size = chosen.size()](const std::vector<focus_point>& points, illuminations lit) {
            const py::gil_scoped_acquire locked_again;
            // With a base, the array is a view.
            const dense<float> rows({lit.rows, elements}, lit.amplitudes, py::none());
            const dense<cfloat> values = (*sum)(from_points(points), rows);
            require(has_size(values, points.size() * lit.rows * size), "a pattern is cut short");
            return to_vector(values);
        };
    };
}

void bind_patterns(py::module& m)
{
    using pointer = std::shared_ptr<lit_patterns>;
    py::class_<lit_patterns, pointer>(m, "LitPatterns")
        .def_static(
            "of_line",
            [](const std::shared_ptr<aperture>& array, const dense<bool>& wanted, double first_hz,
               double step_hz, const dense<float>& hats,
               const std::vector<std::shared_ptr<codeword>>& pilots) -> pointer {
                require_rows(hats, array->x_m.size());
                return std::make_shared<line_patterns>(
                    array, to_grid(wanted, first_hz, step_hz), to_vector(hats),
                    std::vector<std::shared_ptr<const codeword>>(pilots.begin(), pilots.end()));
            })
        .def_static(
            "of_sums",
            [](const std::shared_ptr<aperture>& array, const dense<bool>& wanted, double first_hz,
               double step_hz, const dense<float>& hats, const py::function& sum_on) -> pointer {
                require_rows(hats, array->x_m.size());
                return std::make_shared<summed_patterns>(array, to_grid(wanted, first_hz, step_hz),
                                                         to_vector(hats),
                                                         from_python(sum_on, array->x_m.size()));
            })
        .def("of_paths", [](const lit_patterns& patterns, const dense<double>& points,
                            const dense<float>& lit) {
            const auto each = to_points(points);
            require_rows(lit, patterns.elements());
            require(has_size(lit, each.size() * patterns.elements()), "each path needs its light");
            const std::size_t size = patterns.samples().size();
            dense<cfloat> out({each.size(), size});
            cfloat* data = out.mutable_data();
            unlocked([&] {
                for (std::size_t k = 0; k < each.size(); ++k) {
                    patterns.pattern(each[k], lit.data() + k * patterns.elements(),
                                     data + k * size);
                }
            });
            return out;
        });
}

std::shared_ptr<observation>
make_observation(const std::shared_ptr<lit_patterns>& patterns, const dense<cdouble>& values,
                 const dense<double>& frequency, const dense<std::size_t>& group,
                 const dense<double>& exponents, std::size_t amplitude_terms,
                 std::size_t band_terms, double subcarriers, double drift_std, double gain_variance,
                 const dense<double>& node_shares, std::vector<double> beamwidths,
                 std::vector<double> lengths_m, const dense<double>& looks,
                 const dense<double>& periods, const dense<double>& reaches)
{
    const sample_grid& samples = patterns->samples();
    const std::size_t size = samples.size();
    require(has_size(values, size) && has_size(frequency, size) && has_size(group, size) &&
                has_size(looks, size) && has_size(periods, size) && has_size(reaches, size) &&
                exponents.size() % size == 0,
            "the samples' tables differ in length");
    require(amplitude_terms <= band_terms && band_terms < exponents.size() / size &&
                node_shares.ndim() == 2 && has_size(node_shares, patterns->nodes()) &&
                !beamwidths.empty() && beamwidths.size() == lengths_m.size(),
            "the model's tables do not fit each other");
    auto seen =
        std::make_shared<observation>(observation{patterns,
                                                  split_complexes(size),
                                                  to_vector(frequency),
                                                  {},
                                                  0,
                                                  to_vector(exponents),
                                                  amplitude_terms,
                                                  band_terms,
                                                  subcarriers,
                                                  drift_std,
                                                  gain_variance,
                                                  static_cast<std::size_t>(node_shares.shape(1)),
                                                  to_vector(node_shares),
                                                  std::move(beamwidths),
                                                  std::move(lengths_m),
                                                  to_vector(looks),
                                                  to_vector(periods),
                                                  to_vector(reaches)});
    for (std::size_t s = 0; s < size; ++s) {
        seen->values.re[s] = values.data()[s].real();
        seen->values.im[s] = values.data()[s].imag();
        if (s == 0 || samples.pilot[s] != samples.pilot[s - 1]) {
            seen->pilots.push_back({s, s, group.data()[s]});
            seen->groups = std::max(seen->groups, group.data()[s] + 1);
        }
        ++seen->pilots.back().end;
    }
    return seen;
}

multipath_fit::pointer make_fit(const std::shared_ptr<observation>& seen,
                                const dense<double>& weights, bool held,
                                const dense<double>& points, const dense<double>& delays,
                                const dense<cdouble>& gains, const dense<double>& coefficients,
                                const dense<int>& lighting, const dense<double>& levels,
                                const dense<double>& step_scales, const dense<double>& band_scales)
{
    const auto places = to_points(points);
    const std::size_t paths = places.size();
    require(paths > 0 && has_size(weights, seen->size()) && has_size(delays, paths) &&
                has_size(gains, paths * seen->groups) && has_size(lighting, paths) &&
                has_size(coefficients, seen->coefficients()) && has_size(band_scales, 2) &&
                has_size(levels, step_scales.size() * seen->nodes()),
            "the model does not fit the observation");
    multipath model{places,
                    to_vector(delays),
                    to_vector(gains),
                    to_vector(coefficients),
                    to_vector(lighting),
                    to_vector(levels),
                    to_vector(step_scales),
                    {band_scales.data()[0], band_scales.data()[1]}};
    for (const int row : model.lighting) {
        require(row >= multipath::even && row < step_scales.size(),
                "there is no such illumination");
    }
    const auto shared = std::make_shared<const std::vector<double>>(to_vector(weights));
    return unlocked(
        [&] { return std::make_shared<multipath_fit>(seen, std::move(model), shared, held); });
}

py::tuple model_of(const multipath_fit& fit)
{
    const multipath& model = fit.model();
    return py::make_tuple(
        from_points(model.points), to_array(model.delays),
        to_table(model.gains.data(), model.paths(), model.gains.size() / model.paths()),
        to_array(model.coefficients), to_array(model.lighting),
        to_table(model.levels.data(), model.step_scales.size(), fit.seen().nodes()),
        to_array(model.step_scales), dense<double>(2, model.band_scales.data()));
}

void bind_fit(py::module& m)
{
    py::class_<observation, std::shared_ptr<observation>>(m, "Observation")
        .def(py::init(&make_observation), py::arg("patterns"), py::arg("values"),
             py::arg("frequency"), py::arg("group"), py::arg("exponents"),
             py::arg("amplitude_terms"), py::arg("band_terms"), py::arg("subcarriers"),
             py::arg("drift_std"), py::arg("gain_variance"), py::arg("node_shares"),
             py::arg("beamwidths"), py::arg("lengths_m"), py::arg("looks"), py::arg("periods"),
             py::arg("reaches"));

    py::class_<multipath_fit, multipath_fit::pointer>(m, "MultipathFit")
        .def(py::init(&make_fit))
        .def("model", &model_of)
        .def("weights", [](const multipath_fit& fit) { return to_array(fit.weights()); })
        .def("squares",
             [](const multipath_fit& fit) {
                 return dense<double>(fit.squares().size(), fit.squares().data());
             })
        .def("total", [](const multipath_fit& fit) { return from_split(fit.total()); })
        .def("residual", [](const multipath_fit& fit) { return from_split(fit.residual()); })
        .def("shapes",
             [](const multipath_fit& fit) {
                 dense<cdouble> out({fit.model().paths(), fit.seen().size()});
                 cdouble* next = out.mutable_data();
                 for (const auto& shape : fit.shapes()) {
                     next = interleave(shape, next);
                 }
                 return out;
             })
        .def("covariance",
             [](multipath_fit& fit) {
                 const dense_matrix matrix = unlocked([&] { return fit.covariance(); });
                 dense<double> out({matrix.rows(), matrix.columns()});
                 for (std::size_t row = 0; row < matrix.rows(); ++row) {
                     std::copy_n(matrix[row], matrix.columns(), out.mutable_data(row));
                 }
                 return out;
             })
        .def("evidence", &multipath_fit::evidence, py::call_guard<py::gil_scoped_release>())
        .def("refined", &multipath_fit::refined, py::call_guard<py::gil_scoped_release>());
}

void bind_search(py::module& m)
{
    py::class_<delay_search>(m, "DelaySearch")
        .def(py::init([](const std::shared_ptr<observation>& seen, const dense<bool>& inside,
                         const dense<double>& weights, const dense<float>& parts,
                         const dense<float>& mix, double u_x, double u_y, double reach) {
            require_rows(parts, seen->patterns->elements());
            require(has_size(inside, seen->size()) && has_size(weights, seen->size()) &&
                        mix.ndim() == 2 && mix.shape(1) == parts.shape(0) && mix.size() > 0 &&
                        reach > 0,
                    "the search's tables do not fit each other");
            sample_list chosen;
            for (std::size_t s = 0; s < seen->size(); ++s) {
                if (inside.data()[s]) {
                    chosen.push_back(s);
                }
            }
            require(!chosen.empty(), "a search needs samples");
            const illuminations lit{static_cast<std::size_t>(parts.shape(0)), parts.data()};
            return unlocked([&] {
                return std::make_unique<delay_search>(seen, std::move(chosen), weights.data(), lit,
                                                      to_vector(mix), focus_point{u_x, u_y, 0},
                                                      reach);
            });
        }))
        .def("span", &delay_search::span)
        .def("scan", [](const delay_search& search, const dense<double>& points,
                        const dense<cdouble>& values, const std::vector<std::size_t>& sets) {
            require(has_size(values, search.seen().size()) &&
                        (sets.empty() || sets.size() == search.seen().groups),
                    "the search needs each sample's value, and each group's set or none");
            const auto each = to_points(points);
            const auto found = unlocked([&] { return search.scan(each, values.data(), sets); });
            const std::size_t timings = each.empty() ? 0 : found.delays.size() / each.size();
            return py::make_tuple(to_array(found.scores), to_array(found.shapes),
                                  to_table(found.delays.data(), each.size(), timings));
        });
}

back_projection::steering to_steering(const dense<cfloat>& turns)
{
    require(turns.ndim() == 2 && turns.size() > 0, "the turns must be [offset, cell]");
    return {static_cast<std::size_t>(turns.shape(1)), to_vector(turns)};
}

//! The codewords are [pilot, element], and `tables` is [pilot, real or imaginary, entry].
dense<float> project(const back_projection& projection, const dense<double>& centres,
                     const dense<double>& delays_s, const dense<cdouble>& weights,
                     const dense<float>& tables, double tap_s, const dense<std::size_t>& starts,
                     std::size_t columns)
{
    const back_projection::table_layout layout{tap_s, to_vector(starts), columns};
    require(tables.ndim() == 3 && tables.shape(1) == 2 && starts.size() > 0 && columns > 0 &&
                columns % simd::lanes == 0 &&
                *std::max_element(layout.starts.begin(), layout.starts.end()) + columns <=
                    static_cast<std::size_t>(tables.shape(2)) &&
                has_size(delays_s, tables.shape(0) * projection.elements()) &&
                has_size(weights, delays_s.size()),
            "the projection's tables do not fit each other");
    std::vector<back_projection::pilot> pilots;
    for (py::ssize_t k = 0; k < tables.shape(0); ++k) {
        const std::size_t first = k * projection.elements();
        pilots.push_back({delays_s.data() + first, weights.data() + first, tables.data(k, 0),
                          tables.data(k, 1)});
    }
    const auto each = to_points(centres);
    dense<float> found({each.size() * projection.offsets(), std::size_t{4}});
    auto* out = reinterpret_cast<back_projection::sums*>(found.mutable_data());
    unlocked([&] { projection.scan(each, pilots, layout, out); });
    return found;
}

void bind_projection(py::module& m)
{
    m.attr("LANES") = simd::lanes;
    py::class_<back_projection>(m, "BackProjection")
        .def(py::init([](const std::shared_ptr<aperture>& array, const dense<std::size_t>& cells,
                         const dense<cfloat>& along_x, const dense<cfloat>& along_y,
                         double carrier_hz) {
            auto x = to_steering(along_x);
            auto y = to_steering(along_y);
            require(has_size(cells, array->x_m.size()) &&
                        *std::max_element(cells.data(), cells.data() + cells.size()) <
                            x.cells * y.cells,
                    "each element needs one of the cells");
            return back_projection(array, to_vector(cells), std::move(x), std::move(y), carrier_hz);
        }))
        .def("scan", &project);
}

} // namespace

void bind_joint_kernels(py::module& m)
{
    bind_patterns(m);
    bind_fit(m);
    bind_search(m);
    bind_projection(m);
}
