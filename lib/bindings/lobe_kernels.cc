// SPDX-License-Identifier: GPL-3.0-or-later
// The detection of lobes, their edges, and the search for their centres and widths.
#include "arrays.h"
#include "kernels/lobes/box_sums.h"
#include "kernels/lobes/lobe_remainder.h"
#include "kernels/lobes/lobe_search.h"
#include "kernels/lobes/lobe_template.h"
#include "kernels/numerics/order_statistics.h"

#include <optional>

using namespace gr::pzoom;

namespace
{

amplitude_profile profile_of(const dense<double>& u, const dense<double>& amplitudes,
                             double threshold)
{
    require(u.size() == amplitudes.size(), "each look needs an amplitude");
    return {u.data(), amplitudes.data(), static_cast<std::size_t>(u.size()), threshold};
}

using lobe_tuple = std::tuple<std::size_t, std::size_t, double, double, double>;

lobe_tuple as_tuple(const lobe& found)
{
    return {found.first, found.end, found.peak, found.low, found.high};
}

lobe as_lobe(const lobe_tuple& fields)
{
    const auto& [first, end, peak, low, high] = fields;
    return {first, end, peak, low, high};
}

//! Boxes that are known to lie among so many samples.
struct checked_boxes {
    boxes all;
    std::size_t samples;

    const boxes& among(std::size_t count) const
    {
        require(count == samples, "the boxes are for another number of samples");
        return all;
    }
};

checked_boxes make_boxes(const dense<std::uint32_t>& firsts, const dense<std::uint32_t>& ends,
                         std::size_t samples)
{
    require(firsts.size() == ends.size(), "each box needs two ends");
    checked_boxes made{{}, samples};
    for (py::ssize_t k = 0; k < firsts.size(); ++k) {
        const auto& box = made.all.emplace_back(firsts.data()[k], ends.data()[k]);
        require(box.first < box.second && box.second <= samples,
                "a box must lie among the samples");
    }
    return made;
}

dense<bool> window(const dense<double>& looks, const dense<double>& periods,
                   const dense<bool>& active, double low, double high)
{
    require(looks.ndim() == 2 && looks.shape(1) == periods.size() &&
                periods.size() == active.size(),
            "looks must be [pilot, subcarrier]");
    dense<bool> inside({looks.shape(0), looks.shape(1)});
    const double* look = looks.data();
    bool* out = inside.mutable_data();
    for (py::ssize_t pilot = 0; pilot < looks.shape(0); ++pilot) {
        for (py::ssize_t m = 0; m < looks.shape(1); ++m) {
            const double offset = alias_offset(*look++, periods.data()[m], (low + high) / 2);
            *out++ = active.data()[m] && std::abs(offset) <= (high - low) / 2;
        }
    }
    return inside;
}

box_sums sums_of(const dense<double>& cells, const checked_boxes& rows,
                 const checked_boxes& columns)
{
    require(cells.ndim() == 2, "cells must be [row, column]");
    rows.among(cells.shape(0));
    columns.among(cells.shape(1));
    return {cells.data(), rows.samples, columns.samples};
}

//! The least and the most; not a number if any value is not.
std::pair<double, double> extremes(const dense<double>& values)
{
    std::pair found(HUGE_VAL, -HUGE_VAL);
    for (const double *value = values.data(), *end = value + values.size(); value < end; ++value) {
        if (std::isnan(*value)) {
            return {*value, *value};
        }
        found = {std::min(found.first, *value), std::max(found.second, *value)};
    }
    return found;
}

void bind_detection(py::module& m)
{
    py::class_<checked_boxes>(m, "Boxes").def(py::init(&make_boxes));
    m.def("box_sums",
          [](const dense<double>& cells, const checked_boxes& rows, const checked_boxes& columns) {
              dense<double> out({rows.all.size(), columns.all.size()});
              sums_of(cells, rows, columns).write(rows.all, columns.all, out.mutable_data());
              return out;
          });
    m.def("any_box_above", [](const dense<double>& cells, const checked_boxes& rows,
                              const checked_boxes& columns, const dense<double>& shares) {
        require(static_cast<std::size_t>(shares.size()) == rows.all.size() * columns.all.size(),
                "each box needs a share");
        return sums_of(cells, rows, columns).any_above(rows.all, columns.all, shares.data());
    });
    m.def("extremes", &extremes);
    m.def("all_finite", [](const dense<std::complex<double>>& values) {
        return std::all_of(values.data(), values.data() + values.size(), [](auto value) {
            return std::isfinite(value.real()) && std::isfinite(value.imag());
        });
    });
    m.def("ranked", [](const dense<double>& values, std::size_t rank) {
        return ranked(to_vector(values), rank);
    });
    m.def("window", &window);
}

void bind_edges(py::module& m)
{
    m.def("edge_slope", py::vectorize(edge_slope));
    m.def("alias_offsets", py::vectorize(alias_offset));
    m.def("sidelobe_envelope", py::vectorize(sidelobe_envelope));
    m.def("closed_form", &closed_form);
    m.def("lobe_around", [](const dense<double>& u, const dense<double>& amplitudes,
                            py::ssize_t first, py::ssize_t end, double threshold) {
        require(0 <= first && first < end && end <= u.size(), "a lobe must lie among the looks");
        return as_tuple(profile_of(u, amplitudes, threshold).around(first, end));
    });
    m.def("strongest_lobe", [](const dense<double>& u, const dense<double>& amplitudes,
                               double threshold, double floor, const checked_boxes& tried) {
        return as_tuple(
            profile_of(u, amplitudes, threshold).strongest(floor, tried.among(u.size())));
    });
}

lobe_remainder make_remainder(const dense<double>& u, const dense<double>& stretch,
                              const dense<double>& energies, double period, double noise,
                              double threshold)
{
    require(u.size() == stretch.size() && u.size() == energies.size(),
            "the profile's tables differ in length");
    auto periods = to_vector(stretch);
    auto amplitudes = to_vector(energies);
    for (std::size_t i = 0; i < periods.size(); ++i) {
        periods[i] *= period;
        amplitudes[i] = std::sqrt(amplitudes[i] / noise);
    }
    return {to_vector(u), std::move(periods), std::move(amplitudes), threshold};
}

void bind_remainder(py::module& m)
{
    const auto sums_tuple = [](const lobe_remainder::sums& sums) {
        return std::tuple(sums.count, sums.excess, sums.energy);
    };
    py::class_<lobe_remainder>(m, "LobeRemainder")
        .def(py::init(&make_remainder))
        .def("amplitudes", [](const lobe_remainder& left) { return to_array(left.amplitudes()); })
        .def("floor", &lobe_remainder::floor)
        .def("strongest",
             [=](const lobe_remainder& left, const checked_boxes& tried) {
                 const lobe found = left.strongest(tried.among(left.amplitudes().size()));
                 return std::pair(as_tuple(found), sums_tuple(left.over(found.first, found.end)));
             })
        .def("lit_by", [=](const lobe_remainder& left, const lobe_tuple& path,
                           double slack) { return sums_tuple(left.lit_by(as_lobe(path), slack)); })
        .def("remove", [](lobe_remainder& left, const lobe_tuple& seen, const lobe_tuple& path,
                          double beamwidth, const std::optional<dense<double>>& at_least) {
            require(!at_least ||
                        static_cast<std::size_t>(at_least->size()) == left.amplitudes().size(),
                    "each look needs an amplitude");
            left.remove(as_lobe(seen), as_lobe(path), beamwidth,
                        at_least ? at_least->data() : nullptr);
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

//! The search on the looks within `reach` of `centre`, and the brightest one's place.
std::pair<lobe_search, double> on_template(const dense<double>& u, const dense<double>& stretch,
                                           const dense<double>& amplitudes, double period,
                                           double beamwidth, double centre, double reach)
{
    require(u.size() == stretch.size() && u.size() == amplitudes.size(),
            "the profile's tables differ in length");
    lobe_search::template_shapes shapes;
    std::vector<float> near;
    for (py::ssize_t i = 0; i < u.size(); ++i) {
        const double look =
            alias_offset(u.data()[i], period * stretch.data()[i], centre * beamwidth) / beamwidth;
        if (std::abs(look) <= reach) {
            shapes.looks.push_back(static_cast<float>(look));
            shapes.scales.push_back(static_cast<float>(1 / stretch.data()[i]));
            near.push_back(static_cast<float>(amplitudes.data()[i]));
        }
    }
    const auto brightest = std::max_element(near.begin(), near.end()) - near.begin();
    const double peak = centre + (near.empty() ? 0 : shapes.looks[brightest]);
    return {lobe_search(rician(std::move(near)), std::move(shapes), centre), peak};
}

void bind_search(py::module& m)
{
    py::class_<lobe_search>(m, "LobeSearch")
        .def_static("on_template", &on_template)
        .def_static("on_pattern",
                    [](const dense<float>& amplitudes, const response& patterns, double beamwidth,
                       double length_m, double origin) {
                        return lobe_search(
                            rician(to_vector(amplitudes)),
                            lobe_search::exact_shapes{patterns, {beamwidth, length_m}}, origin);
                    })
        .def("scores", &scores)
        .def("cover",
             [](lobe_search& search, double doubt, double least, double most) {
                 require(std::isfinite(doubt + most) && doubt > 0 && 0 <= least && least <= most,
                         "a search needs finite bounds");
                 const py::gil_scoped_release unlocked;
                 search.cover(doubt, least, most);
             })
        .def("refine", &lobe_search::refine, py::call_guard<py::gil_scoped_release>())
        .def("cells", [](const lobe_search& search) { return to_table(search.cells()); })
        .def("modes", [](const lobe_search& search, std::size_t most,
                         double within) { return to_table(search.modes(most, within)); })
        .def("plane_wave", [](const lobe_search& search, double centre, double span) {
            const py::gil_scoped_release unlocked;
            const lobe_cell best = search.plane_wave(centre, span);
            return std::pair(best.centre, best.match.log_likelihood);
        });
    m.def("cell_points", &cell_points);
    m.def("lobe_template", [](const dense<float>& offsets, const dense<float>& half_widths) {
        require(offsets.size() == half_widths.size(), "each offset needs a width");
        dense<float> out(offsets.size());
        // The template is symmetric, so an offset may stand for a centre that is seen from 0.
        const float look = 0;
        const float scale = 1;
        lobe_template(offsets.data(), half_widths.data(), offsets.size(), &look, &scale, 1,
                      out.mutable_data());
        return out;
    });
}

} // namespace

void bind_lobe_kernels(py::module& m)
{
    bind_detection(m);
    bind_edges(m);
    bind_remainder(m);
    bind_search(m);
}
