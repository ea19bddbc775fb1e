// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include <complex>
#include <vector>

namespace gr::pzoom
{

//! The non-uniform FFT of the first type: sums of tones at arbitrary rates, to single precision.
//! Each tone is spread over a few points of a fine grid, the grid is transformed, and the spreading
//! window's own transform is divided out. The window is exp(beta (sqrt(1 - z^2) - 1)), from
//! Barnett, Magland and af Klinteberg, SIAM J. Sci. Comput. 41 (2019).
class gridding
{
public:
    static constexpr std::size_t most_outputs = 256;

    //! Tone n turns back by step_hz * delays_s[n] cycles from one output to the next.
    void set_rates(const std::vector<double>& delays_s, double step_hz);

    //! `re` and `im` are the tones at output count / 2.
    void sum(const float* re, const float* im, std::size_t count, std::complex<float>* out);

private:
    std::vector<int> d_places;   //!< on the grid, in steps of the window's table
    std::vector<float> d_shares; //!< of the way to the table's next step
};

} // namespace gr::pzoom
