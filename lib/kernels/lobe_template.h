// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include <cstddef>
#include <vector>

namespace gr::pzoom
{

//! The amplitude pattern of a continuous line aperture under a quadratic wavefront:
//! |integral over s in [-1/2, 1/2] of exp(j 2 pi (offset s - half_width s^2))|.
//! It costs the same for any number of elements. All lengths are in beamwidths, wavelength / L.
class lobe_template
{
public:
    //! Sample i has offset = (looks[i] - centre) * scales[i], and its half width scaled likewise.
    lobe_template(std::vector<float> looks, const std::vector<float>& scales);

    //! Shapes have this length, and are zero past the last look.
    std::size_t padded_size() const { return d_looks.size(); }

    void shape(float centre, float half_width, float* out) const;

    //! The template at separate pairs of an offset and a half width.
    static void at(const float* offsets, const float* half_widths, std::size_t count, float* out);

private:
    std::vector<float> d_looks;
    std::vector<float> d_roots;
    std::vector<float> d_levels;
};

} // namespace gr::pzoom
