// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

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
//! Phases are reduced in double precision; each term is then stepped along the grid in single.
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
    std::vector<float> d_scratch;
};

//! The sum over elements of |H(f)|, at every frequency of the grid.
std::vector<double> magnitude_sum(const path_table& paths, const frequency_grid& grid);

} // namespace gr::pzoom
