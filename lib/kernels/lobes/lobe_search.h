// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "kernels/likelihoods/rician.h"
#include "kernels/patterns/response.h"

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
    //! The arguments of lobe_template, for each sample.
    struct template_shapes {
        std::vector<float> looks;
        std::vector<float> scales;
    };
    //! For an aperture that the template does not describe.
    struct exact_shapes {
        response patterns;
        line_scale line;
    };

    //! The template's looks count from `origin`, which is also the middle of the search.
    lobe_search(rician measured, std::variant<template_shapes, exact_shapes> shapes, double origin);

    //! Fills in the matches.
    void score(lobe_cell* cells, std::size_t count) const;

    //! Lays cells within `doubt` of the origin and between two half widths.
    void cover(double doubt, double least, double most);

    //! Splits the best cells, until the posterior spreads over many or `rounds` are done in all.
    void refine(int rounds);

    const std::vector<lobe_cell>& cells() const { return d_cells; }

    //! Up to `most` of the best cells that lie apart, down to `within` of the best score.
    std::vector<lobe_cell> modes(std::size_t most, double within) const;

    //! The best far-field pattern within `span` of `centre`.
    lobe_cell plane_wave(double centre, double span) const;

private:
    rician d_measured;
    std::variant<template_shapes, exact_shapes> d_shapes;
    double d_origin;
    std::vector<lobe_cell> d_cells;
    int d_rounds = 0;
};

} // namespace gr::pzoom
