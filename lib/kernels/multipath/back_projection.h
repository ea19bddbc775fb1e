// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "kernels/numerics/complex_lanes.h"
#include "kernels/patterns/aperture.h"

#include <memory>

namespace gr::pzoom
{

//! A matched filter for any codeword, over a grid of points, by delay and sum.
//!
//! A wave from a point reaches the receiver through element n with the delay t[n], the codeword's
//! included, and the carrier's factor c[n]. For a function G of the delay with several columns,
//!
//!     z[column] = sum over n of c[n] * G[column](t[n]).
//!
//! If G is the received impulse response at several lags, z is the correlation at those lags.
//!
//! The grid is made of blocks. The sum is exact at a block's centre, where it is kept apart for
//! each cell of the array. The block's other directions only turn the cells' phases.
class back_projection
{
public:
    //! [offset][cell] along one side: the turn of each cell for each direction of a block.
    struct steering {
        std::size_t cells;
        std::vector<std::complex<float>> turns;

        std::size_t offsets() const { return turns.size() / cells; }
    };

    //! A codeword [element], and its G: column j at tap t is (re, im)[starts[t] + j].
    struct pilot {
        const double* delays_s;
        const std::complex<double>* weights;
        const float* re;
        const float* im;
    };

    //! What all the pilots' tables share. The taps repeat after `starts.size()`.
    struct table_layout {
        double tap_s;
        std::vector<std::size_t> starts;
        std::size_t columns; //!< A multiple of simd::lanes.
    };

    //! Of one point. With a[column] the sum of |z| over the pilots: the highest a, its column, and
    //! the sum of all a. `energy` is the sum of all |z|^2.
    struct sums {
        float peak;
        float column;
        float total;
        float energy;
    };

    //! `cells` is [element]: its cell, counted row after row.
    back_projection(std::shared_ptr<const aperture> array, std::vector<std::size_t> cells,
                    steering along_x, steering along_y, double carrier_hz);

    std::size_t elements() const { return d_cells.size(); }
    std::size_t offsets() const { return d_along_x.offsets() * d_along_y.offsets(); }

    //! Fills `out`[block][offset along y][offset along x].
    void scan(const std::vector<focus_point>& centres, const std::vector<pilot>& pilots,
              const table_layout& layout, sums* out) const;

private:
    struct workspace;

    //! Sets `work.of_cells`, for the wave in `work`.
    void sum_cells(std::size_t index, const pilot& sent, const table_layout& layout,
                   workspace& work) const;

    std::shared_ptr<const aperture> d_array;
    std::vector<std::size_t> d_cells;
    std::vector<std::size_t> d_by_cell; //!< The elements, cell after cell.
    steering d_along_x;
    steering d_along_y;
    double d_carrier_hz;
};

} // namespace gr::pzoom
