// SPDX-License-Identifier: GPL-3.0-or-later
#include "arrays.h"
#include "kernels/numerics/clipping.h"
#include "kernels/numerics/simd.h"
#include "kernels/patterns/response.h"
#include "kernels/sync/preamble.h"

#include <gnuradio/pzoom/frame_format.h>

using namespace gr::pzoom;
using cfloat = std::complex<float>;
using cdouble = std::complex<double>;

void bind_fit_kernels(py::module& m);
void bind_joint_kernels(py::module& m);
void bind_lobe_kernels(py::module& m);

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
        .def("repeats", [](const frame_format& format) { return preamble_layout(format).repeats; });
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

response make_response(std::shared_ptr<aperture> array, const std::vector<std::size_t>& row_sizes,
                       const std::vector<std::map<std::size_t, std::shared_ptr<codeword>>>& groups,
                       double first_hz, double step_hz, const dense<bool>& wanted)
{
    require(wanted.ndim() == 2, "the wanted samples must be [pilot, subcarrier]");
    const std::size_t pilots = wanted.shape(0);
    std::vector<response::pilot_group> shared;
    for (const auto& group : groups) {
        require(!group.empty() && group.rbegin()->first < pilots, "a group has no such pilot");
        shared.emplace_back(group.begin(), group.end());
    }
    const frequency_grid band{first_hz, step_hz, static_cast<std::size_t>(wanted.shape(1))};
    return {pattern_kernel(std::move(array), row_sizes), shared, band, wanted.data(), pilots};
}

dense<cfloat> from_illuminations(const response& kernel, const dense<double>& points,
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

    py::class_<response>(m, "Response")
        .def(py::init(&make_response))
        .def("within",
             [](const response& kernel, const dense<bool>& wanted) {
                 require(static_cast<std::size_t>(wanted.size()) == kernel.all_samples(),
                         "the wanted samples must be [pilot, subcarrier]");
                 return kernel.within(wanted.data());
             })
        .def("lit",
             [](const response& kernel, const dense<float>& illumination) {
                 require(static_cast<std::size_t>(illumination.size()) == kernel.elements(),
                         "an illumination needs an amplitude for each element");
                 return kernel.lit(to_vector(illumination));
             })
        .def("from_paths",
             [](const response& kernel, const path_table& paths) {
                 dense<cfloat> out(static_cast<py::ssize_t>(kernel.size()));
                 auto* data = out.mutable_data();
                 {
                     const py::gil_scoped_release unlocked;
                     kernel.from_paths(paths, data);
                 }
                 return out;
             })
        .def("from_illuminations", &from_illuminations)
        .def("from_points", [](const response& kernel, const dense<double>& points) {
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
    bind_fit_kernels(m);
    bind_joint_kernels(m);
    bind_lobe_kernels(m);
}
