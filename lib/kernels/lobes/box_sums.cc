// SPDX-License-Identifier: GPL-3.0-or-later
#include "box_sums.h"

namespace gr::pzoom
{

box_sums::box_sums(const double* cells, std::size_t rows, std::size_t columns)
    : d_stride(columns + 1), d_before((rows + 1) * d_stride)
{
    for (std::size_t row = 0; row < rows; ++row) {
        double along = 0;
        for (std::size_t column = 0; column < columns; ++column) {
            along += cells[row * columns + column];
            d_before[(row + 1) * d_stride + column + 1] =
                d_before[row * d_stride + column + 1] + along;
        }
    }
}

template <class Visit>
void box_sums::for_each(const boxes& row_boxes, const boxes& column_boxes, const Visit& visit) const
{
    for (const auto& [top, bottom] : row_boxes) {
        const double* upper = &d_before[top * d_stride];
        const double* lower = &d_before[bottom * d_stride];
        for (const auto& [left, right] : column_boxes) {
            if (!visit((lower[right] - lower[left]) - (upper[right] - upper[left]))) {
                return;
            }
        }
    }
}

void box_sums::write(const boxes& row_boxes, const boxes& column_boxes, double* out) const
{
    for_each(row_boxes, column_boxes, [&](double sum) {
        *out++ = sum;
        return true;
    });
}

bool box_sums::any_above(const boxes& row_boxes, const boxes& column_boxes,
                         const double* shares) const
{
    bool found = false;
    for_each(row_boxes, column_boxes, [&](double sum) {
        found = sum > *shares++ * d_before.back();
        return !found;
    });
    return found;
}

} // namespace gr::pzoom
