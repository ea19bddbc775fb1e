// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "lobe_edges.h"

namespace gr::pzoom
{

//! The sums of a table [row][column] over each pair of a box of rows and a box of columns.
class box_sums
{
public:
    box_sums(const double* cells, std::size_t rows, std::size_t columns);

    //! `out` is [row box][column box].
    void write(const boxes& row_boxes, const boxes& column_boxes, double* out) const;

    //! Whether any box holds more than its entry in `shares` of the whole.
    bool any_above(const boxes& row_boxes, const boxes& column_boxes, const double* shares) const;

private:
    template <class Visit>
    void for_each(const boxes& row_boxes, const boxes& column_boxes, const Visit& visit) const;

    std::size_t d_stride;
    std::vector<double> d_before; //!< the sum of all cells before each row and each column
};

} // namespace gr::pzoom
