// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include <array>
#include <complex>
#include <vector>

namespace gr::pzoom
{

//! Gains, and their delays in samples.
struct arrivals {
    std::vector<std::complex<float>> gains;
    std::vector<double> positions;
};

//! Gathers any number of arrivals onto four Chebyshev nodes in each quarter of a sample.
//!
//! A band-limited response changes smoothly with its delay. So a gain between the nodes equals
//! gains on them, in the shares of Lagrange's polynomials, to -80 dB.
class delay_nodes
{
public:
    static constexpr std::size_t cells_per_sample = 4;
    static constexpr std::size_t nodes_per_cell = 4;

    explicit delay_nodes(std::size_t samples);

    void add(const arrivals& more);

    //! The nodes that hold a gain.
    arrivals gathered() const;

private:
    //! [power][node][re, im]: one vector for each power.
    std::array<float, 2 * nodes_per_cell * nodes_per_cell> d_lagrange{};
    std::vector<std::complex<float>> d_gains; //!< [cell][node]
    std::vector<int> d_cells;
    std::vector<float> d_offsets;
};

} // namespace gr::pzoom
