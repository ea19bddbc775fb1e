// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include <algorithm>
#include <cmath>
#include <vector>

namespace gr::pzoom
{

//! A point in front of the array: direction cosines and 1 / range, which is 0 in the far field.
struct focus_point {
    double u_x;
    double u_y;
    double inverse_range;
};

//! The elements, in or near the plane z = 0, and what is known of their amplitudes.
struct aperture {
    std::vector<double> x_m;
    std::vector<double> y_m;
    std::vector<double> z_m;
    std::vector<float> gains;
    float pattern; //!< An element's power falls as this power of the cosine off broadside.
    double wave_speed_mps;

    //! The exact spherical wave between `point` and the elements [first, first + count), relative
    //! to the array's centre: the extra travel time, and the ratio of amplitudes.
    void wavefront(focus_point point, std::size_t first, std::size_t count,
                   double* __restrict delays_s, float* __restrict amplitudes) const
    {
        const double* x = x_m.data() + first;
        const double* y = y_m.data() + first;
        const double* z = z_m.data() + first;
        const float* gain = gains.data() + first;
        const double u_z =
            std::sqrt(std::max(0.0, 1 - point.u_x * point.u_x - point.u_y * point.u_y));
        const double slowness = 1 / wave_speed_mps;
        for (std::size_t n = 0; n < count; ++n) {
            // (r_n^2 - r^2) / r, which stays finite and accurate at any range.
            const double squares = point.inverse_range * (x[n] * x[n] + y[n] * y[n] + z[n] * z[n]) -
                                   2 * (x[n] * point.u_x + y[n] * point.u_y + z[n] * u_z);
            const double ratio_squared = 1 + point.inverse_range * squares;
            const float ratio = std::sqrt(static_cast<float>(std::abs(ratio_squared) + 1e-12));
            amplitudes[n] = 1 / ratio;
            // r_n - r solves d^2 / r + 2 d = squares. One step of Newton's method takes it from
            // single to double precision, for less than a root and a quotient in double cost.
            const double rough = static_cast<float>(squares) / (1 + ratio);
            const double miss = (point.inverse_range * rough + 2) * rough - squares;
            delays_s[n] = slowness * (rough - (ratio_squared > 0 ? miss / 2 : 0) * amplitudes[n]);
        }
        if (pattern != 0) {
            // An element's cosine, over that at the centre, is r / r_n too.
            for (std::size_t n = 0; n < count; ++n) {
                amplitudes[n] = std::pow(amplitudes[n], 1 + pattern / 2);
            }
        }
        for (std::size_t n = 0; n < count; ++n) {
            amplitudes[n] *= gain[n];
        }
    }
};

} // namespace gr::pzoom
