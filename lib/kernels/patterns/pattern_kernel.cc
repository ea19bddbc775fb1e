// SPDX-License-Identifier: GPL-3.0-or-later
#include "pattern_kernel.h"
#include "kernels/numerics/simd.h"

#include <algorithm>
#include <stdexcept>

namespace gr::pzoom
{
namespace
{

//! A line has one row, and the codebook folds that row's factor into the columns.
bool has_plain_row(const codeword& pilot)
{
    return pilot.row_delays_s.size() == 1 && pilot.row_delays_s[0] == 0 &&
           pilot.row_weights[0] == 1.0;
}

} // namespace

struct pattern_kernel::workspace {
    phasor_sum terms;
    std::vector<std::complex<float>> rows; //!< [row][frequency]
};

pattern_kernel::pattern_kernel(std::shared_ptr<const aperture> array,
                               const std::vector<std::size_t>& row_sizes)
    : d_array(std::move(array)), d_row_starts{0}
{
    for (const std::size_t size : row_sizes) {
        d_row_starts.push_back(d_row_starts.back() + size);
    }
    if (d_row_starts.back() != elements()) {
        throw std::invalid_argument("the rows do not add up to the array");
    }
    d_first_row = row_interpolation::first_row(*d_array, row_sizes.at(0));
}

pattern_kernel::row_span pattern_kernel::span_of(const group& each, std::size_t row) const
{
    const std::size_t columns = each.column_re.size();
    if (columns != elements() || each.pilots[0]->row_delays_s.size() == 1) {
        return {row * columns, 0, columns};
    }
    return {d_row_starts[row], d_row_starts[row], d_row_starts[row + 1] - d_row_starts[row]};
}

void pattern_kernel::add(std::vector<std::shared_ptr<const codeword>> pilots,
                         const frequency_grid& grid)
{
    if (pilots.empty() || grid.count == 0) {
        throw std::invalid_argument("a pattern needs a pilot and a subcarrier");
    }
    for (const auto& pilot : pilots) {
        const bool own_columns = pilot->column_delays_s.size() == elements() &&
                                 pilot->row_delays_s.size() + 1 == d_row_starts.size();
        if ((pilot->elements() != elements() && !own_columns) ||
            pilot->row_delays_s.size() != pilots[0]->row_delays_s.size()) {
            throw std::invalid_argument("the codeword does not fit the array");
        }
    }
    if (d_first_row && pilots[0]->column_delays_s.size() != d_first_row->x_m.size()) {
        d_first_row.reset();
    }
    d_highest_hz =
        std::max(d_highest_hz, grid.first_hz + static_cast<double>(grid.count) * grid.step_hz);
    d_size += pilots.size() * grid.count;
    group added{std::move(pilots), grid, {}, {}, {}};
    if (added.pilots.size() > 1 || !has_plain_row(*added.pilots[0])) {
        added.rows.emplace(added.pilots);
    }
    for (const auto weight : added.pilots[0]->column_weights) {
        added.column_re.push_back(static_cast<float>(weight.real()));
        added.column_im.push_back(static_cast<float>(weight.imag()));
    }
    d_groups.push_back(std::move(added));
}

template <class FillRow>
void pattern_kernel::evaluate(const FillRow& fill_row, workspace& work,
                              std::complex<float>* out) const
{
    for (const auto& each : d_groups) {
        const std::size_t count = each.grid.count;
        if (!each.rows) {
            fill_row(each, 0, work.terms);
            work.terms.evaluate(each.grid, out);
            out += count;
            continue;
        }
        const std::size_t rows = each.pilots[0]->row_delays_s.size();
        work.rows.assign(rows * count, 0);
        std::size_t first = rows;
        std::size_t end = 0;
        for (std::size_t row = 0; row < rows; ++row) {
            if (!fill_row(each, row, work.terms)) {
                continue;
            }
            first = std::min(first, row);
            end = row + 1;
            work.terms.evaluate(each.grid, &work.rows[row * count]);
        }
        each.rows->combine(work.rows.data(), nullptr, first, end, each.grid, out);
        out += each.pilots.size() * count;
    }
}

void pattern_kernel::from_paths(const path_table& paths, std::complex<float>* out) const
{
    if (paths.elements != d_array->x_m.size()) {
        throw std::invalid_argument("the channel and the array differ in their number of elements");
    }
    const std::size_t count = paths.paths();
    const auto fill_row = [&](const group& each, std::size_t row, phasor_sum& terms) {
        const row_span span = span_of(each, row);
        const auto* gains = &paths.gains[span.element * count];
        const auto* delays_s = &paths.delays_s[span.element * count];
        terms.resize(span.size * count);
        for (std::size_t n = span.column, i = 0; n < span.column + span.size; ++n) {
            const float re = each.column_re[n];
            const float im = each.column_im[n];
            for (std::size_t p = 0; p < count; ++p, ++i) {
                terms.gain_re[i] = gains[i].real() * re - gains[i].imag() * im;
                terms.gain_im[i] = gains[i].real() * im + gains[i].imag() * re;
                terms.delays_s[i] = delays_s[i] + each.pilots[0]->column_delays_s[n];
            }
        }
        return true;
    };
    workspace work;
    evaluate(fill_row, work, out);
}

void pattern_kernel::fill_wavefront(focus_point point, const group& each, std::size_t row,
                                    std::size_t first, std::size_t end, phasor_sum& terms) const
{
    const std::size_t count = end - first;
    const row_span span = span_of(each, row);
    const std::size_t column = span.column + first;
    terms.resize(count);
    simd::widest([&](auto) {
        float* __restrict re = terms.gain_re.data();
        float* __restrict im = terms.gain_im.data();
        double* __restrict delays_s = terms.delays_s.data();
        const double* added_s = each.pilots[0]->column_delays_s.data() + column;
        d_array->wavefront(point, span.element + first, count, delays_s, re);
        for (std::size_t n = 0; n < count; ++n) {
            im[n] = re[n] * each.column_im[column + n];
            re[n] *= each.column_re[column + n];
            delays_s[n] += added_s[n];
        }
    });
}

void pattern_kernel::from_nodes(const row_interpolation& rows, workspace& work,
                                std::complex<float>* out) const
{
    const std::size_t end = rows.row_delays_s.size();
    std::vector<std::complex<float>> at_nodes;
    for (const auto& each : d_groups) {
        const std::size_t count = each.grid.count;
        const std::size_t columns = each.column_re.size();
        const auto& added_s = each.pilots[0]->column_delays_s;
        at_nodes.resize(rows.nodes() * count);
        work.terms.resize(columns);
        for (std::size_t node = 0, i = 0; node < rows.nodes(); ++node) {
            for (std::size_t n = 0; n < columns; ++n, ++i) {
                work.terms.gain_re[n] = rows.node_amplitudes[i] * each.column_re[n];
                work.terms.gain_im[n] = rows.node_amplitudes[i] * each.column_im[n];
                work.terms.delays_s[n] = rows.node_delays_s[i] + added_s[n];
            }
            work.terms.evaluate(each.grid, &at_nodes[node * count]);
        }
        work.rows.resize(end * count);
        rows.interpolate(at_nodes.data(), count, work.rows.data());
        if (each.rows) {
            each.rows->combine(work.rows.data(), rows.row_delays_s.data(), 0, end, each.grid, out);
        }
        out += each.pilots.size() * count;
    }
}

void pattern_kernel::from_points(const focus_point* points, std::size_t count,
                                 std::complex<float>* out) const
{
    workspace work;
    for (std::size_t k = 0; k < count; ++k) {
        if (d_first_row) {
            if (const auto rows =
                    row_interpolation::plan(*d_array, *d_first_row, points[k], d_highest_hz)) {
                from_nodes(*rows, work, out + k * d_size);
                continue;
            }
        }
        const auto fill_row = [&](const group& each, std::size_t row, phasor_sum& terms) {
            fill_wavefront(points[k], each, row, 0, span_of(each, row).size, terms);
            return true;
        };
        evaluate(fill_row, work, out + k * d_size);
    }
}

void pattern_kernel::from_point(focus_point point, const float* illumination,
                                std::complex<float>* out) const
{
    const auto fill_row = [&](const group& each, std::size_t row, phasor_sum& terms) {
        const row_span span = span_of(each, row);
        std::size_t end = span.size;
        const float* lit = illumination + span.element;
        std::size_t first = 0;
        while (first < end && lit[first] == 0) {
            ++first;
        }
        while (first < end && lit[end - 1] == 0) {
            --end;
        }
        fill_wavefront(point, each, row, first, end, terms);
        for (std::size_t n = first; n < end; ++n) {
            terms.gain_re[n - first] *= lit[n];
            terms.gain_im[n - first] *= lit[n];
        }
        return first < end;
    };
    workspace work;
    evaluate(fill_row, work, out);
}

} // namespace gr::pzoom
