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

//! Inverts a symmetric, positive semi-definite matrix in place, and returns the determinant that it
//! had. An axis whose row is zero stays zero, and counts for neither. The types above are not
//! Eigen's, so that only this function's file compiles its templates.
double invert(small_matrix& matrix);

} // namespace gr::pzoom
