// SPDX-License-Identifier: GPL-3.0-or-later
#include "dense_matrix.h"
#include "simd.h"

#include <algorithm>
#include <cmath>

namespace gr::pzoom
{
namespace
{

constexpr std::size_t lanes = 4;
constexpr std::size_t block = dense_matrix::block;
using doubles = double __attribute__((vector_size(lanes * sizeof(double)), aligned(8), may_alias));

inline doubles& at(double* data)
{
    return *reinterpret_cast<doubles*>(data);
}

inline const doubles& at(const double* data)
{
    return *reinterpret_cast<const doubles*>(data);
}

//! One step of elimination, on the blocks of columns that cover [first, end):
//! target[row] -= sum over k < row of upper[k][row] * target[k].
inline void eliminate(dense_matrix& target, const dense_matrix& upper, std::size_t row,
                      std::size_t first, std::size_t end)
{
    const std::size_t stride = target.stride();
    const std::size_t factor_stride = upper.stride();
    for (std::size_t column = first - first % block; column < end; column += block) {
        doubles sums[block / lanes] = {};
        const double* source = target[0] + column;
        const double* factor = upper[0] + row;
        for (std::size_t k = 0; k < row; ++k, source += stride, factor += factor_stride) {
            for (std::size_t v = 0; v < block / lanes; ++v) {
                sums[v] += *factor * at(source + v * lanes);
            }
        }
        for (std::size_t v = 0; v < block / lanes; ++v) {
            at(target[row] + column + v * lanes) -= sums[v];
        }
    }
}

inline void scale(double* values, std::size_t first, std::size_t end, double factor)
{
    for (std::size_t n = first - first % lanes; n < end; n += lanes) {
        at(values + n) *= factor;
    }
}

} // namespace

dense_matrix::dense_matrix(std::size_t rows, std::size_t columns)
    : d_rows(rows), d_columns(columns), d_stride(simd::round_up(columns, block)),
      d_values(zeros<double>(simd::round_up(rows, lanes) * d_stride))
{
}

dense_matrix::dense_matrix(const dense_matrix& other)
    : d_rows(other.d_rows), d_columns(other.d_columns), d_stride(other.d_stride),
      d_values(other.d_values.size())
{
    std::copy(other.d_values.begin(), other.d_values.end(), d_values.begin());
}

void dense_matrix::add_gram(const dense_matrix& factor, std::size_t count, double sign)
{
    const std::size_t stride = factor.stride();
    simd::vectorized([&] {
        for (std::size_t i = 0; i < d_rows; i += lanes) {
            for (std::size_t j = i - i % (2 * lanes); j < d_columns; j += 2 * lanes) {
                doubles left[lanes] = {};
                doubles right[lanes] = {};
                const double* row = factor[0];
                for (std::size_t k = 0; k < count; ++k, row += stride) {
                    for (std::size_t r = 0; r < lanes; ++r) {
                        left[r] += row[i + r] * at(row + j);
                        right[r] += row[i + r] * at(row + j + lanes);
                    }
                }
                for (std::size_t r = 0; r < lanes; ++r) {
                    at((*this)[i + r] + j) += sign * left[r];
                    at((*this)[i + r] + j + lanes) += sign * right[r];
                }
            }
        }
    });
}

void dense_matrix::mirror()
{
    for (std::size_t i = 0; i < d_rows; ++i) {
        for (std::size_t j = 0; j < i; ++j) {
            (*this)[i][j] = (*this)[j][i];
        }
    }
}

cholesky::cholesky(dense_matrix matrix) : d_upper(std::move(matrix))
{
    constexpr double rounding = 1e-14;
    const std::size_t size = d_upper.rows();
    simd::vectorized([&] {
        for (std::size_t i = 0; i < size; ++i) {
            const double least = rounding * d_upper[i][i];
            eliminate(d_upper, d_upper, i, i, size);
            const double pivot = std::sqrt(std::max(d_upper[i][i], least));
            scale(d_upper[i], i, size, 1 / pivot);
            std::fill(d_upper[i] + i - i % block, d_upper[i] + i, 0.0);
            d_upper[i][i] = pivot;
        }
    });
}

double cholesky::log_determinant() const
{
    double sum = 0;
    for (std::size_t i = 0; i < d_upper.rows(); ++i) {
        sum += 2 * std::log(d_upper[i][i]);
    }
    return sum;
}

std::vector<double> cholesky::solve(std::vector<double> right) const
{
    const std::size_t size = d_upper.rows();
    double* x = right.data();
    simd::vectorized([&] {
        for (std::size_t i = 0; i < size; ++i) {
            const double* row = d_upper[i];
            const double value = x[i] /= row[i];
            for (std::size_t j = i + 1; j < size; ++j) {
                x[j] -= value * row[j];
            }
        }
    });
    for (std::size_t i = size; i-- > 0;) {
        x[i] = (x[i] - dot(d_upper[i] + i + 1, x + i + 1, size - i - 1)) / d_upper[i][i];
    }
    return right;
}

dense_matrix cholesky::whitened(dense_matrix right) const
{
    simd::vectorized([&] {
        for (std::size_t i = 0; i < right.rows(); ++i) {
            eliminate(right, d_upper, i, 0, right.columns());
            scale(right[i], 0, right.columns(), 1 / d_upper[i][i]);
        }
    });
    return right;
}

dense_matrix cholesky::inverse() const
{
    const std::size_t size = d_upper.rows();
    dense_matrix lower(size, size);
    simd::vectorized([&] {
        for (std::size_t i = 0; i < size; ++i) {
            lower[i][i] = 1;
            eliminate(lower, d_upper, i, 0, i);
            scale(lower[i], 0, i + 1, 1 / d_upper[i][i]);
        }
    });
    dense_matrix product(size, size);
    product.add_gram(lower, size);
    product.mirror();
    return product;
}

double dot(const double* a, const double* b, std::size_t count)
{
    double total = 0;
    simd::vectorized([&] {
        doubles sums[block / lanes] = {};
        std::size_t n = 0;
        for (; n + block <= count; n += block) {
            for (std::size_t v = 0; v < block / lanes; ++v) {
                sums[v] += at(a + n + v * lanes) * at(b + n + v * lanes);
            }
        }
        for (; n + lanes <= count; n += lanes) {
            sums[0] += at(a + n) * at(b + n);
        }
        const doubles all = (sums[0] + sums[1]) + (sums[2] + sums[3]);
        double sum = (all[0] + all[1]) + (all[2] + all[3]);
        for (; n < count; ++n) {
            sum += a[n] * b[n];
        }
        total = sum;
    });
    return total;
}

} // namespace gr::pzoom
