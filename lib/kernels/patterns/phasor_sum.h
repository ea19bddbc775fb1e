// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "kernels/numerics/gridding.h"
#include "kernels/numerics/recycled.h"

#include <gnuradio/pzoom/codeword.h>

#include <complex>
#include <vector>

namespace gr::pzoom
{

//! Evenly spaced absolute frequencies.
struct frequency_grid {
    double first_hz;
    double step_hz;
    std::size_t count;
};

//! Sums gain * exp(-j 2 pi f delay) over many terms, at every frequency of a grid.
//! Phases are reduced in double precision; the rest is in single. A short grid or a few terms
//! are summed directly, and anything larger by a non-uniform FFT.
class phasor_sum
{
public:
    //! Sizes the three tables, which the caller then fills.
    void resize(std::size_t terms);
    void evaluate(const frequency_grid& grid, std::complex<float>* out);

    std::vector<float> gain_re;
    std::vector<float> gain_im;
    std::vector<double> delays_s;

private:
    void by_stepping(const frequency_grid& grid, std::complex<float>* out);
    void by_gridding(const frequency_grid& grid, std::complex<float>* out);

    recycled<float> d_scratch;
    gridding d_gridding;
};

//! The sum over elements of |H(f)|, at every frequency of the grid.
std::vector<double> magnitude_sum(const path_table& paths, const frequency_grid& grid);

} // namespace gr::pzoom
