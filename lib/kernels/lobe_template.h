// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include <cstddef>

namespace gr::pzoom
{

//! The amplitude pattern of a continuous line aperture under a quadratic wavefront:
//! |integral over s in [-1/2, 1/2] of exp(j 2 pi (offset s - half_width s^2))|.
//! It costs the same for any number of elements. All lengths are in beamwidths, wavelength / L.
//! Writes it at offset = (looks[i] - centre) * scales[i], for `count` samples.
void lobe_template(float centre, float half_width, const float* looks, const float* scales,
                   std::size_t count, float* out);

} // namespace gr::pzoom
