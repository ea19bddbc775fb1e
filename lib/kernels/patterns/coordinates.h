// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "aperture.h"
#include "kernels/numerics/small_matrix.h"

namespace gr::pzoom
{

//! Offsets from `origin` in the pattern's centre (one or two axes), then in its half width.
struct coordinates {
    focus_point origin;
    focus_point units; //!< one beamwidth of each
    std::size_t size;

    focus_point to_point(const small_vector& offsets) const
    {
        return {origin.u_x + offsets[0] * units.u_x,
                origin.u_y + (size == 3 ? offsets[1] * units.u_y : 0),
                origin.inverse_range + offsets[size - 1] * units.inverse_range};
    }

    small_vector to_offsets(const focus_point& point) const
    {
        small_vector offsets{(point.u_x - origin.u_x) / units.u_x,
                             (point.u_y - origin.u_y) / units.u_y, 0};
        offsets[size - 1] = (point.inverse_range - origin.inverse_range) / units.inverse_range;
        return offsets;
    }
};

} // namespace gr::pzoom
