// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "kernels/numerics/small_matrix.h"

#include <vector>

namespace gr::pzoom
{

//! Weighted positions, in beamwidths.
struct particles {
    std::vector<small_vector> offsets;
    std::vector<double> weights;

    //! The offset with the most expected gain, if a beam that misses by d keeps
    //! exp(-sum of losses * d^2) of it: the mean of what one beam can cover.
    small_vector best_focus(const small_vector& losses) const;

    //! The weighted sum of (offset - focus) (offset - focus)^T.
    small_matrix spread(const small_vector& focus) const;
};

} // namespace gr::pzoom
