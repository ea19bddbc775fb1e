// SPDX-License-Identifier: GPL-3.0-or-later
#include "small_matrix.h"

#include <Eigen/Cholesky>

namespace gr::pzoom
{

double invert(small_matrix& matrix)
{
    using square = Eigen::Matrix<double, most_axes, most_axes, Eigen::RowMajor>;
    Eigen::Map<square> entries(matrix[0].data());
    if (!entries.allFinite()) {
        // The factors would take such a pivot for zero, and so give a variance of zero.
        entries.fill(NAN);
        return NAN;
    }
    const Eigen::LDLT<square> factors(entries);
    double determinant = 1;
    for (Eigen::Index k = 0; k < entries.cols(); ++k) {
        entries.col(k) = factors.solve(Eigen::Vector3d::Unit(k));
        const double pivot = factors.vectorD()[k];
        determinant *= pivot == 0 ? 1 : pivot;
    }
    return determinant;
}

} // namespace gr::pzoom
