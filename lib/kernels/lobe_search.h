// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "lobe_template.h"
#include "response.h"
#include "rician.h"

#include <variant>

namespace gr::pzoom
{

//! A square in a lobe's centre and half width, in beamwidths, with the match at its middle.
struct lobe_cell {
    double centre;
    double half_width;
    double size;
    likelihood::match match;
};

//! A line array, as far as it sets the place of a lobe.
struct line_scale {
    double beamwidth;
    double length_m;

    //! The point whose pattern the template of this centre and half width resembles most.
    focus_point point_of(double centre, double half_width) const;
};

//! The likelihood of one lobe's centre and half width, and the grids that search it.
class lobe_search
{
public:
    //! For an aperture that the template does not describe.
    struct exact_shapes {
        response patterns;
        line_scale line;
    };

    //! The template's looks count from `origin`, which is also the middle of the search.
    lobe_search(rician measured, std::variant<lobe_template, exact_shapes> shapes, double origin);

    //! Fills in the matches.
    void score(lobe_cell* cells, std::size_t count) const;

    //! Cells within `doubt` of the origin and between two half widths, finer where they match.
    std::vector<lobe_cell> cells(double doubt, double least, double most) const;

    //! The best far-field pattern within `span` of `centre`.
    lobe_cell plane_wave(double centre, double span) const;

private:
    rician d_measured;
    std::variant<lobe_template, exact_shapes> d_shapes;
    double d_origin;
};

//! Up to `most` of the best cells that lie apart, down to `within` of the best score.
std::vector<lobe_cell> modes(std::vector<lobe_cell> cells, std::size_t most, double within);

} // namespace gr::pzoom
