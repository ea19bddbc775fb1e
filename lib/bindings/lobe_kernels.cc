// SPDX-License-Identifier: GPL-3.0-or-later
// The edges of a lobe, and the search for its centre and width.
#include "arrays.h"
#include "kernels/lobe_edges.h"
#include "kernels/lobe_search.h"

using namespace gr::pzoom;

namespace
{

amplitude_profile profile_of(const dense<double>& u, const dense<double>& amplitudes,
                             double threshold)
{
    require(u.size() == amplitudes.size(), "each look needs an amplitude");
    return {u.data(), amplitudes.data(), static_cast<std::size_t>(u.size()), threshold};
}

py::tuple as_tuple(const lobe& found)
{
    return py::make_tuple(found.first, found.end, found.peak, found.low, found.high);
}

void bind_edges(py::module& m)
{
    m.def("edge_slope", py::vectorize(edge_slope));
    m.def("alias_offsets", py::vectorize(alias_offset));
    m.def("closed_form", &closed_form);
    m.def("lobe_around", [](const dense<double>& u, const dense<double>& amplitudes,
                            py::ssize_t first, py::ssize_t end, double threshold) {
        require(0 <= first && first < end && end <= u.size(), "a lobe must lie among the looks");
        return as_tuple(profile_of(u, amplitudes, threshold).around(first, end));
    });
    m.def("strongest_lobe",
          [](const dense<double>& u, const dense<double>& amplitudes, double threshold,
             double floor, const dense<std::int64_t>& firsts, const dense<std::int64_t>& ends) {
              require(firsts.size() > 0 && firsts.size() == ends.size(), "each box needs two ends");
              return as_tuple(profile_of(u, amplitudes, threshold)
                                  .strongest(floor, firsts.data(), ends.data(), firsts.size()));
          });
}

// The rows of a table of cells: centre, half width, size, score and gain.
constexpr std::size_t cell_rows = 5;

dense<double> to_table(const std::vector<lobe_cell>& cells)
{
    const std::size_t count = cells.size();
    dense<double> table({cell_rows, count});
    double* data = table.mutable_data();
    for (const auto& cell : cells) {
        data[0] = cell.centre;
        data[count] = cell.half_width;
        data[2 * count] = cell.size;
        data[3 * count] = cell.match.log_likelihood;
        data[4 * count] = cell.match.gain;
        ++data;
    }
    return table;
}

std::vector<lobe_cell> cells_of(const dense<double>& table)
{
    require(table.ndim() == 2 && table.shape(0) == cell_rows && table.size() > 0,
            "cells must be [5, cell]");
    const std::size_t count = table.shape(1);
    std::vector<lobe_cell> cells(count);
    const double* data = table.data();
    for (auto& cell : cells) {
        cell = {data[0], data[count], data[2 * count], {data[3 * count], data[4 * count]}};
        ++data;
    }
    return cells;
}

dense<double> scores(const lobe_search& search, const dense<double>& places)
{
    require(places.ndim() == 2 && places.shape(1) == 2, "each centre needs a half width");
    std::vector<lobe_cell> cells(places.shape(0));
    for (std::size_t k = 0; k < cells.size(); ++k) {
        cells[k] = {places.data()[2 * k], std::abs(places.data()[2 * k + 1]), 0, {}};
    }
    {
        const py::gil_scoped_release unlocked;
        search.score(cells.data(), cells.size());
    }
    dense<double> out(places.shape(0));
    std::transform(cells.begin(), cells.end(), out.mutable_data(),
                   [](const lobe_cell& cell) { return cell.match.log_likelihood; });
    return out;
}

dense<double> cell_points(const dense<double>& table, double beamwidth, double length_m)
{
    const auto cells = cells_of(table);
    dense<double> points({table.shape(1), py::ssize_t{3}});
    double* data = points.mutable_data();
    for (const auto& cell : cells) {
        const auto point = line_scale{beamwidth, length_m}.point_of(cell.centre, cell.half_width);
        for (const double part : {point.u_x, point.u_y, point.inverse_range}) {
            *data++ = part;
        }
    }
    return points;
}

void bind_search(py::module& m)
{
    py::class_<lobe_search>(m, "LobeSearch")
        .def_static("on_template",
                    [](const dense<float>& amplitudes, const dense<float>& looks,
                       const dense<float>& scales, double origin) {
                        require(looks.size() == amplitudes.size() && looks.size() == scales.size(),
                                "each amplitude needs a look and a scale");
                        return lobe_search(rician(to_vector(amplitudes)),
                                           lobe_template(to_vector(looks), to_vector(scales)),
                                           origin);
                    })
        .def_static("on_pattern",
                    [](const dense<float>& amplitudes, const response& patterns, double beamwidth,
                       double length_m, double origin) {
                        return lobe_search(
                            rician(to_vector(amplitudes)),
                            lobe_search::exact_shapes{patterns, {beamwidth, length_m}}, origin);
                    })
        .def("scores", &scores)
        .def("cells",
             [](const lobe_search& search, double doubt, double least, double most) {
                 require(std::isfinite(doubt + most) && doubt > 0 && 0 <= least && least <= most,
                         "a search needs finite bounds");
                 std::vector<lobe_cell> cells;
                 {
                     const py::gil_scoped_release unlocked;
                     cells = search.cells(doubt, least, most);
                 }
                 return to_table(cells);
             })
        .def("plane_wave", [](const lobe_search& search, double centre, double span) {
            const py::gil_scoped_release unlocked;
            const lobe_cell best = search.plane_wave(centre, span);
            return std::pair(best.centre, best.match.log_likelihood);
        });
    m.def("cell_modes", [](const dense<double>& table, std::size_t most, double within) {
        return to_table(modes(cells_of(table), most, within));
    });
    m.def("cell_points", &cell_points);
    m.def("lobe_template", [](const dense<float>& offsets, const dense<float>& half_widths) {
        require(offsets.size() == half_widths.size(), "each offset needs a width");
        dense<float> out(offsets.size());
        lobe_template::at(offsets.data(), half_widths.data(), offsets.size(), out.mutable_data());
        return out;
    });
}

} // namespace

void bind_lobe_kernels(py::module& m)
{
    bind_edges(m);
    bind_search(m);
}
