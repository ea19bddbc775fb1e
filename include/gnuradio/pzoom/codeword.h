// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include <complex>
#include <cstddef>
#include <vector>

namespace gr::pzoom
{

//! The delay and the complex weight of every element, as the Kronecker product of two factors.
//! Element (row, column) has the delay row + column and the weight row * column. A table that does
//! not separate has one row and all the elements as columns.
struct codeword {
    std::vector<double> row_delays_s;
    std::vector<std::complex<double>> row_weights;
    std::vector<double> column_delays_s;
    std::vector<std::complex<double>> column_weights;

    std::size_t elements() const { return row_delays_s.size() * column_delays_s.size(); }
};

//! Propagation paths, [element][path]: H(f) = sum of gain * exp(-j 2 pi f delay), f absolute.
struct path_table {
    std::size_t elements = 0;
    std::vector<std::complex<float>> gains;
    std::vector<double> delays_s;

    std::size_t paths() const { return gains.size() / elements; }
};

} // namespace gr::pzoom
