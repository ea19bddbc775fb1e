// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "aperture.h"

#include <complex>
#include <optional>

namespace gr::pzoom
{

//! The sums along a grid's rows, for a wave from one point, from those of a few virtual rows.
//!
//! Once the delay at x = 0 is taken out of it, a row's sum changes slowly with y. It is computed on
//! Chebyshev nodes, and interpolated to the rows, to about 1e-5 of the row's amplitudes.
class row_interpolation
{
public:
    //! Nothing, unless the elements are equal rows of `columns` in the plane z = 0.
    static std::optional<aperture> first_row(const aperture& array, std::size_t columns);

    //! Nothing, if the nodes would be so many that the rows themselves are as cheap.
    static std::optional<row_interpolation> plan(const aperture& array, const aperture& row,
                                                 focus_point point, double highest_hz);

    //! [node][column]: the wave at the virtual elements, less its delay at x = 0.
    std::vector<double> node_delays_s;
    std::vector<float> node_amplitudes;
    //! [row]: that delay.
    std::vector<double> row_delays_s;

    std::size_t nodes() const { return d_nodes; }

    //! [row][frequency] from `at_nodes`, which is [node][frequency].
    void interpolate(const std::complex<float>* at_nodes, std::size_t frequencies,
                     std::complex<float>* out) const;

private:
    std::size_t d_nodes = 0;
    std::vector<float> d_lagrange; //!< [row][node]
};

} // namespace gr::pzoom
