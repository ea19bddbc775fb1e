// SPDX-License-Identifier: GPL-3.0-or-later
#include "arrays.h"
#include "kernels/clipping.h"
#include "kernels/lobe_template.h"
#include "kernels/pattern_kernel.h"
#include "kernels/rician.h"
#include "kernels/simd.h"

#include <gnuradio/pzoom/frame_format.h>

using namespace gr::pzoom;
using cfloat = std::complex<float>;
using cdouble = std::complex<double>;

namespace
{

void bind_tables(py::module& m)
{
    py::class_<codeword, std::shared_ptr<codeword>>(m, "Codeword")
        .def(py::init([](const dense<double>& row_delays_s, const dense<cdouble>& row_weights,
                         const dense<double>& delays_s, const dense<cdouble>& weights) {
            require(row_delays_s.size() == row_weights.size() && delays_s.size() == weights.size(),
                    "a codeword needs one weight for each delay");
            return codeword{to_vector(row_delays_s), to_vector(row_weights), to_vector(delays_s),
                            to_vector(weights)};
        }));

    py::class_<path_table>(m, "PathTable")
        .def(py::init([](const dense<cfloat>& gains, const dense<double>& delays_s) {
            require(gains.ndim() == 2 && gains.size() > 0 && gains.size() == delays_s.size(),
                    "gains and delays must both be [element, path]");
            return path_table{static_cast<std::size_t>(gains.shape(0)), to_vector(gains),
                              to_vector(delays_s)};
        }));

    py::class_<frame_format>(m, "FrameFormat")
        .def(py::init([](double carrier_hz, double sample_rate_hz, int fft_size, int guard,
                         int symbols, int filter_taps, std::vector<bool> active,
                         const std::array<int, 6>& plan) {
            frame_format format{
                carrier_hz,        sample_rate_hz,
                fft_size,          guard,
                symbols,           filter_taps,
                std::move(active), {plan[0], plan[1], plan[2], plan[3], plan[4], plan[5]}};
            format.validate();
            return format;
        }))
        .def("length", &frame_format::length)
        .def("digits", &frame_format::digits)
        .def("pilot_spectrum",
             [](const frame_format& format) { return to_array(format.pilot_spectrum()); });
}

std::vector<focus_point> points_of(const dense<double>& points)
{
    require(points.ndim() == 2 && points.shape(1) == 3, "points must be [point, 3]");
    std::vector<focus_point> each;
    each.reserve(points.shape(0));
    for (py::ssize_t k = 0; k < points.shape(0); ++k) {
        each.push_back({points.at(k, 0), points.at(k, 1), points.at(k, 2)});
    }
    return each;
}

dense<cfloat> from_illuminations(const pattern_kernel& kernel, const dense<double>& points,
                                 const dense<float>& illuminations)
{
    require(illuminations.ndim() == 2 &&
                static_cast<std::size_t>(illuminations.shape(1)) == kernel.elements(),
            "illuminations must be [illumination, element]");
    const auto each = points_of(points);
    const std::size_t count = illuminations.shape(0);
    dense<cfloat> out({each.size(), count, kernel.size()});
    auto* data = out.mutable_data();
    {
        const py::gil_scoped_release unlocked;
        for (const auto point : each) {
            for (std::size_t k = 0; k < count; ++k, data += kernel.size()) {
                kernel.from_point(point, illuminations.data() + k * kernel.elements(), data);
            }
        }
    }
    return out;
}

void bind_patterns(py::module& m)
{
    py::class_<aperture, std::shared_ptr<aperture>>(m, "Aperture")
        .def(py::init([](const dense<double>& positions_m, const dense<float>& gains, float pattern,
                         double speed_mps) {
            require(positions_m.ndim() == 2 && positions_m.shape(1) == 3 &&
                        positions_m.shape(0) == gains.size(),
                    "each element needs x, y, z and a gain");
            aperture array{{}, {}, {}, to_vector(gains), pattern, speed_mps};
            for (py::ssize_t n = 0; n < gains.size(); ++n) {
                array.x_m.push_back(positions_m.at(n, 0));
                array.y_m.push_back(positions_m.at(n, 1));
                array.z_m.push_back(positions_m.at(n, 2));
            }
            return array;
        }))
        .def("wavefront", [](const aperture& array, double u_x, double u_y, double inverse_range) {
            std::vector<double> delays_s(array.x_m.size());
            std::vector<float> amplitudes(array.x_m.size());
            array.wavefront({u_x, u_y, inverse_range}, 0, delays_s.size(), delays_s.data(),
                            amplitudes.data());
            return py::make_tuple(to_array(delays_s), to_array(amplitudes));
        });

    py::class_<pattern_kernel>(m, "PatternKernel")
        .def(py::init<std::shared_ptr<aperture>, const std::vector<std::size_t>&>())
        .def("add",
             [](pattern_kernel& kernel, const std::vector<std::shared_ptr<codeword>>& pilots,
                double first_hz, double step_hz, std::size_t count) {
                 kernel.add({pilots.begin(), pilots.end()}, {first_hz, step_hz, count});
             })
        .def("from_paths",
             [](const pattern_kernel& kernel, const path_table& paths) {
                 dense<cfloat> out(static_cast<py::ssize_t>(kernel.size()));
                 auto* data = out.mutable_data();
                 {
                     const py::gil_scoped_release unlocked;
                     kernel.from_paths(paths, data);
                 }
                 return out;
             })
        .def("from_illuminations", &from_illuminations)
        .def("from_points", [](const pattern_kernel& kernel, const dense<double>& points) {
            const auto each = points_of(points);
            dense<cfloat> out({each.size(), kernel.size()});
            auto* data = out.mutable_data();
            {
                const py::gil_scoped_release unlocked;
                kernel.from_points(each.data(), each.size(), data);
            }
            return out;
        });

    m.def("magnitude_sum",
          [](const path_table& paths, double first_hz, double step_hz, std::size_t count) {
              std::vector<double> totals;
              {
                  const py::gil_scoped_release unlocked;
                  totals = magnitude_sum(paths, {first_hz, step_hz, count});
              }
              return to_array(totals);
          });
}

//! Magnitudes of the last axis of `patterns`, each padded as `likelihood` wants.
std::vector<float> padded_shapes(const rician& likelihood, const dense<cfloat>& patterns)
{
    const std::size_t size = likelihood.size();
    require(size > 0 && static_cast<std::size_t>(patterns.shape(patterns.ndim() - 1)) == size,
            "the patterns and the measurement differ in length");
    const std::size_t count = patterns.size() / size;
    std::vector<float> shapes(count * likelihood.padded_size());
    const cfloat* value = patterns.data();
    for (std::size_t k = 0; k < count; ++k) {
        for (std::size_t i = 0; i < size; ++i, ++value) {
            shapes[k * likelihood.padded_size() + i] =
                std::sqrt(value->real() * value->real() + value->imag() * value->imag());
        }
    }
    return shapes;
}

py::tuple score(const rician& likelihood, const dense<cfloat>& patterns)
{
    const auto shapes = padded_shapes(likelihood, patterns);
    std::vector<double> scores;
    std::vector<double> gains;
    for (std::size_t first = 0; first < shapes.size(); first += likelihood.padded_size()) {
        const auto match = likelihood.score(&shapes[first]);
        scores.push_back(match.log_likelihood);
        gains.push_back(match.gain);
    }
    return py::make_tuple(to_array(scores), to_array(gains));
}

py::tuple linearize(const rician& likelihood, const dense<cfloat>& patterns)
{
    require(patterns.ndim() == 3 && patterns.shape(1) > 1,
            "patterns must be [point, 1 + parameters, sample]");
    const auto shapes = padded_shapes(likelihood, patterns);
    const py::ssize_t count = patterns.shape(0);
    const py::ssize_t parameters = patterns.shape(1) - 1;
    dense<double> scores(count);
    dense<double> gradients({count, parameters});
    dense<double> information({count, parameters, parameters});
    for (py::ssize_t k = 0; k < count; ++k) {
        const float* first = &shapes[k * (parameters + 1) * likelihood.padded_size()];
        scores.mutable_at(k) = likelihood
                                   .linearize(first, parameters, gradients.mutable_data(k),
                                              information.mutable_data(k))
                                   .log_likelihood;
    }
    return py::make_tuple(scores, gradients, information);
}

py::tuple score_lobes(const rician& likelihood, const dense<float>& looks,
                      const dense<float>& scales, const dense<float>& centres,
                      const dense<float>& half_widths)
{
    require(static_cast<std::size_t>(looks.size()) == likelihood.size() &&
                scales.size() == looks.size() && centres.size() == half_widths.size(),
            "the lobes' tables differ in length");
    std::vector<double> scores(centres.size());
    std::vector<double> gains(centres.size());
    {
        const py::gil_scoped_release unlocked;
        // Whole vectors are faster than a remainder; the padding is zeroed afterwards.
        const std::size_t padded = likelihood.padded_size();
        auto all_looks = to_vector(looks);
        auto all_scales = to_vector(scales);
        all_looks.resize(padded, 0);
        all_scales.resize(padded, 1);
        std::vector<float> shape(padded);
        for (std::size_t k = 0; k < scores.size(); ++k) {
            lobe_template(centres.data()[k], half_widths.data()[k], all_looks.data(),
                          all_scales.data(), padded, shape.data());
            std::fill(shape.data() + likelihood.size(), shape.data() + padded, 0.F);
            const auto match = likelihood.score(shape.data());
            scores[k] = match.log_likelihood;
            gains[k] = match.gain;
        }
    }
    return py::make_tuple(to_array(scores), to_array(gains));
}

void bind_likelihood(py::module& m)
{
    py::class_<rician>(m, "Rician")
        .def(py::init([](const dense<float>& amplitudes) { return rician(to_vector(amplitudes)); }))
        .def("score", &score)
        .def("linearize", &linearize)
        .def("score_lobes", &score_lobes);

    m.def("lobe_template", [](const dense<float>& offsets, const dense<float>& half_widths) {
        require(offsets.size() == half_widths.size(), "each offset needs a width");
        std::vector<float> shape(offsets.size());
        const float scale = 1;
        for (std::size_t i = 0; i < shape.size(); ++i) {
            lobe_template(0, half_widths.data()[i], offsets.data() + i, &scale, 1, &shape[i]);
        }
        return to_array(shape);
    });
}

} // namespace

PYBIND11_MODULE(_kernels, m)
{
    m.def("is_clipped", [](const dense<cfloat>& samples) {
        return is_clipped(samples.data(), static_cast<int>(samples.size()));
    });
    m.def("instruction_set", [] {
        return std::array{"portable", "avx2", "avx512"}[static_cast<std::size_t>(simd::chosen())];
    });
    bind_tables(m);
    bind_patterns(m);
    bind_likelihood(m);
}
