// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include <cstddef>

namespace gr::pzoom
{

//! The amplitude pattern of a continuous line aperture under a quadratic wavefront:
//! |integral over s in [-1/2, 1/2] of exp(j 2 pi (offset s - half_width s^2))|.
//! It costs the same for any number of elements. All lengths are in beamwidths, wavelength / L.
//! Writes it for `count` lobes, at offset = (look - centres[k]) * scale and half_widths[k] * scale,
//! for each look: [look][lobe].
void lobe_template(const float* centres, const float* half_widths, std::size_t count,
                   const float* looks, const float* scales, std::size_t look_count, float* out);

} // namespace gr::pzoom
