// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include <algorithm>
#include <cmath>
#include <cstdint>
#include <utility>
#include <vector>

namespace gr::pzoom
{

//! Samples [first, end) of a pattern, their peak amplitude, and the interpolated edges in u.
struct lobe {
    std::size_t first;
    std::size_t end;
    double peak;
    double low;
    double high;
};

//! Windows [first, end) of samples.
using boxes = std::vector<std::pair<std::uint32_t, std::uint32_t>>;

//! Amplitudes at ascending wavenumbers. A lobe's edges are where it crosses `threshold` times its
//! own peak.
struct amplitude_profile {
    const double* u;
    const double* amplitudes;
    std::size_t size;
    double threshold;

    //! The lobe that holds the peak of samples [first, end), bridging any dips among them.
    lobe around(std::size_t first, std::size_t end) const;

    //! The lobe in the box that best matches what rises above `floor`.
    lobe strongest(double floor, const boxes& tried) const;
};

//! t = s / sqrt(1 - s^2), which is (x +- L/2) / z for the end of the array that casts the edge.
inline double edge_slope(double sine)
{
    sine = std::clamp(sine, -0.99999, 0.99999);
    return sine / std::sqrt(1 - sine * sine);
}

//! (u, 1 / range) of the point whose pattern on a line has these edges.
inline std::pair<double, double> closed_form(double low, double high, double length_m)
{
    const double t_low = edge_slope(low);
    const double t_high = edge_slope(high);
    const double tangent = (t_high + t_low) / 2;
    const double cosine = 1 / std::sqrt(1 + tangent * tangent);
    return {tangent * cosine, (t_high - t_low) * cosine / length_m};
}

//! From `centre` to the nearest alias of a look, whose aliases lie `period` apart.
inline double alias_offset(double look, double period, double centre)
{
    return look - centre - period * std::floor((look - centre) / period + 0.5);
}

} // namespace gr::pzoom
