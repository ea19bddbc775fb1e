// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "phasor_sum.h"

#include <memory>

namespace gr::pzoom
{

//! The factors that some pilots put on the rows of a plane. Each pilot has a lane of the vectors.
class row_factors
{
public:
    explicit row_factors(const std::vector<std::shared_ptr<const codeword>>& pilots);

    //! Writes [pilot][frequency]: the sum of the rows [first, end) under each pilot's factors.
    //! `sums` is [row][frequency], and is delayed by `added_s` [row], if that is given.
    void combine(const std::complex<float>* sums, const double* added_s, std::size_t first,
                 std::size_t end, const frequency_grid& grid, std::complex<float>* out) const;

private:
    std::size_t d_pilots;
    std::size_t d_rows;
    //! [vector of pilots][row][lane]
    std::vector<double> d_delays_s;
    std::vector<float> d_weight_re;
    std::vector<float> d_weight_im;
};

} // namespace gr::pzoom
