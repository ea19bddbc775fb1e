// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "recycled.h"

namespace gr::pzoom
{

//! A real matrix of some tens of columns. At this size a BLAS call costs more than its arithmetic,
//! and may wake threads that then spin. Rows are padded with zeros to whole blocks of vectors.
//!
//! Eigen cannot choose its instructions at run time. On an AMD EPYC, `joint` takes 1.15 to 1.4
//! times as long on Eigen's products and Cholesky factors, and 1.02 to 1.06 times on a second copy
//! of them that is compiled for AVX2.
class dense_matrix
{
public:
    static constexpr std::size_t block = 16;

    dense_matrix(std::size_t rows, std::size_t columns);

    dense_matrix(const dense_matrix& other);
    dense_matrix(dense_matrix&&) = default;
    dense_matrix& operator=(dense_matrix&&) = default;

    std::size_t rows() const { return d_rows; }
    std::size_t columns() const { return d_columns; }
    std::size_t stride() const { return d_stride; }
    double* operator[](std::size_t row) { return d_values.data() + row * d_stride; }
    const double* operator[](std::size_t row) const { return d_values.data() + row * d_stride; }

    //! Adds `sign` times A' A to the upper triangle, for the first `count` rows A of `factor`.
    void add_gram(const dense_matrix& factor, std::size_t count, double sign = 1);

    //! Copies the upper triangle to the lower one.
    void mirror();

private:
    std::size_t d_rows;
    std::size_t d_columns;
    std::size_t d_stride;
    recycled<double> d_values;
};

//! M = U' U for a positive definite M, of which the upper triangle is read. A pivot that rounding
//! has eaten is raised to the size of that rounding.
class cholesky
{
public:
    explicit cholesky(dense_matrix matrix);

    double log_determinant() const;
    std::vector<double> solve(std::vector<double> right) const;

    //! U'^-1 B, whose Gram matrix is B' M^-1 B.
    dense_matrix whitened(dense_matrix right) const;
    dense_matrix inverse() const;

private:
    dense_matrix d_upper;
};

//! The sum of a[n] * b[n].
double dot(const double* a, const double* b, std::size_t count);

} // namespace gr::pzoom
