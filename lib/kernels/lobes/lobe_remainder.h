// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "lobe_edges.h"

namespace gr::pzoom
{

//! A bound on a lobe's sidelobes, over its peak, at a distance from its edges, in beamwidths.
inline double sidelobe_envelope(double distance, double width)
{
    // A sinc's sidelobes stay below 1 / pi at one beamwidth; the rest allows for a misplaced edge.
    constexpr double level = 0.45;
    return level * (1 + std::sqrt(std::abs(width) / 2)) / std::max(distance, 1e-9);
}

//! The amplitudes of one row of a pattern, in units of the noise, less the lobes found so far.
class lobe_remainder
{
public:
    struct sums {
        double count = 0;
        double excess = 0; //!< of the amplitudes, over the floor
        double energy = 0; //!< over the noise
    };

    //! The aliases of look u[i] lie periods[i] apart.
    lobe_remainder(std::vector<double> u, std::vector<double> periods,
                   std::vector<double> amplitudes, double threshold);

    const std::vector<double>& amplitudes() const { return d_amplitudes; }
    //! The amplitude of the background.
    double floor() const { return d_floor; }

    lobe strongest(const boxes& tried) const;

    sums over(std::size_t first, std::size_t end) const;
    //! Over the looks that have an alias within `slack` of `path`.
    sums lit_by(const lobe& path, double slack) const;

    //! Takes away the samples of `seen`, and wherever they show, the envelope of the sidelobes of
    //! `path`, or `at_least` [look] if that is given and more.
    void remove(const lobe& seen, const lobe& path, double beamwidth, const double* at_least);

private:
    //! From the nearest alias of a look to the lobe; 0 inside it.
    double distance(std::size_t look, const lobe& path) const;
    void add(std::size_t look, sums& total) const;

    std::vector<double> d_u;
    std::vector<double> d_periods;
    std::vector<double> d_amplitudes;
    double d_threshold;
    double d_floor;
};

} // namespace gr::pzoom
