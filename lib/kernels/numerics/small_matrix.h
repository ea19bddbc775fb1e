// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include <array>
#include <cmath>
#include <cstddef>

namespace gr::pzoom
{

//! A position has two axes on a line and three on a plane. Unused entries are zero.
constexpr std::size_t most_axes = 3;
using small_vector = std::array<double, most_axes>;
using small_matrix = std::array<small_vector, most_axes>;

inline double dot(const small_vector& a, const small_vector& b)
{
    return a[0] * b[0] + a[1] * b[1] + a[2] * b[2];
}

//! Inverts a symmetric, positive semi-definite matrix in place, by Gauss and Jordan, and returns
//! the determinant that it had. An axis whose row is zero stays zero, and counts for neither.
inline double invert(small_matrix& matrix)
{
    double determinant = 1;
    for (std::size_t k = 0; k < most_axes; ++k) {
        const double pivot = matrix[k][k];
        if (pivot == 0) {
            continue;
        }
        determinant *= pivot;
        matrix[k][k] = 1;
        for (double& entry : matrix[k]) {
            entry /= pivot;
        }
        for (std::size_t row = 0; row < most_axes; ++row) {
            if (row == k) {
                continue;
            }
            const double factor = matrix[row][k];
            matrix[row][k] = 0;
            for (std::size_t column = 0; column < most_axes; ++column) {
                matrix[row][column] -= factor * matrix[k][column];
            }
        }
    }
    return determinant;
}

} // namespace gr::pzoom
