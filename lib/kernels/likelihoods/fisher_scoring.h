// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "kernels/patterns/coordinates.h"
#include "kernels/patterns/response.h"
#include "likelihood.h"

namespace gr::pzoom
{

//! The likelihood of the exact pattern of each point.
void score_points(const response& patterns, const likelihood& measured,
                  const std::vector<focus_point>& points, likelihood::match* out);

//! Maximizes a likelihood of the exact pattern over the position, from many starts at once.
//! It steps by inverse(information) * gradient, and keeps each step within a trust radius.
class fisher_scoring
{
public:
    //! The step of the finite differences, in beamwidths: far above single precision's rounding.
    static constexpr double step = 0.01;
    //! Keeps the information invertible along an axis about which the pattern says nothing.
    static constexpr double ridge = 1e-3;

    struct maximum : likelihood::expansion {
        small_vector offsets;
    };

    fisher_scoring(response patterns, std::shared_ptr<const likelihood> measured,
                   const coordinates& axes);

    std::size_t axes() const { return d_axes.size; }

    std::vector<double> scores(const std::vector<small_vector>& offsets) const;

    //! The distinct maxima that `starts` lead to, together with those `known`, best first.
    //! With `flat`, the curvature stays as it starts.
    std::vector<maximum> maximize(const std::vector<small_vector>& starts, bool flat,
                                  std::vector<maximum> known) const;

private:
    maximum linearize(const small_vector& offsets) const;
    small_vector full_step(const maximum& from, bool flat) const;

    response d_patterns;
    std::shared_ptr<const likelihood> d_measured;
    coordinates d_axes;
};

} // namespace gr::pzoom
