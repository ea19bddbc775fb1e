// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "aperture.h"
#include "phasor_sum.h"
#include "row_factors.h"
#include "row_interpolation.h"

#include <memory>

namespace gr::pzoom
{

//! The received value, sum over elements of channel * codeword, for chosen pilots and subcarriers.
//! Pilots that share their column factor share the sum along each row, so a planar sweep costs
//! elements x subcarriers for each distinct column factor, not for each pilot.
class pattern_kernel
{
public:
    //! The elements of `array` come row after row, and rows may differ in size.
    pattern_kernel(std::shared_ptr<const aperture> array,
                   const std::vector<std::size_t>& row_sizes);

    //! Appends [pilot][frequency] to the output. All of `pilots` have the first one's columns.
    //! Those are either one row's, which all rows share, or a column for each element.
    void add(std::vector<std::shared_ptr<const codeword>> pilots, const frequency_grid& grid);

    std::size_t size() const { return d_size; }

    void from_paths(const path_table& paths, std::complex<float>* out) const;

    //! One pattern for each point, with unit amplitude and zero delay at the array's centre.
    void from_points(const focus_point* points, std::size_t count, std::complex<float>* out) const;

    //! The same for one point whose wave reaches element n with `illumination[n]` times its
    //! amplitude. Dark rows and dark ends of rows cost nothing.
    void from_point(focus_point point, const float* illumination, std::complex<float>* out) const;

    std::size_t elements() const { return d_array->x_m.size(); }

private:
    struct group {
        std::vector<std::shared_ptr<const codeword>> pilots;
        frequency_grid grid;
        std::vector<float> column_re;
        std::vector<float> column_im;
        std::optional<row_factors> rows; //!< None for the one pilot of a line.
    };
    struct workspace;
    //! Where a row begins among the elements and among a group's columns, and its length.
    struct row_span {
        std::size_t element;
        std::size_t column;
        std::size_t size;
    };

    row_span span_of(const group& each, std::size_t row) const;

    //! The wave from `point` under the columns [first, end) of one row.
    void fill_wavefront(focus_point point, const group& each, std::size_t row, std::size_t first,
                        std::size_t end, phasor_sum& terms) const;

    //! `fill_row(group, row, terms)` returns false for a row that adds nothing.
    template <class FillRow>
    void evaluate(const FillRow& fill_row, workspace& work, std::complex<float>* out) const;

    //! The pattern of a point on a grid, from a few of its rows.
    void from_nodes(const row_interpolation& rows, workspace& work, std::complex<float>* out) const;

    std::shared_ptr<const aperture> d_array;
    //! Of a grid whose pilots all have a factor for the rows and one for the columns.
    std::optional<aperture> d_first_row;
    double d_highest_hz = 0;
    std::vector<std::size_t> d_row_starts;
    std::vector<group> d_groups;
    std::size_t d_size = 0;
};

} // namespace gr::pzoom
