// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "kernels/numerics/dense_matrix.h"
#include "multipath.h"

namespace gr::pzoom
{

//! What is assumed of a `multipath` before the measurement, around one model.
//!
//! The steps between an illumination's nodes have a Cauchy prior, which allows a few sharp edges or
//! one gentle slope. All else is Gaussian. The scales follow MacKay's evidence update, so the data
//! decide how many terms of the illumination and of the band response are in effect.
class multipath_prior
{
public:
    //! Both must outlive this.
    multipath_prior(const observation& seen, const multipath& model);

    //! -ln prior, less its least value.
    double penalty() const;

    //! Adds that of ln prior.
    void add_gradient(std::vector<double>& gradient) const;

    //! Adds that of the Gaussian that touches the prior at the model, as in reweighted least
    //! squares.
    void add_precision(dense_matrix& matrix) const;

    //! ln of the prior's highest density, less the terms in 2 pi that the posterior has too.
    double log_peak() const;

    //! The model with each scale set to the RMS of its terms, counting each unknown as far as it is
    //! `determined` by the data, from 0 to 1.
    multipath rescaled(const std::vector<double>& determined,
                       const std::array<double, 2>& most_band_scales) const;

private:
    //! Calls `visit(lower node, upper node, their difference over the scale)` for all neighbours.
    template <class Visit>
    void for_steps(std::size_t illumination, const Visit& visit) const;

    //! Adds one illumination's precision from row and column `first` on.
    void add_levels(std::size_t illumination, bool at_peak, dense_matrix& matrix,
                    std::size_t first) const;
    const double* levels(std::size_t illumination) const;
    double mean_excess(std::size_t illumination) const;

    const observation& d_seen;
    const multipath& d_model;
    unknowns d_at;
    //! The Gaussian part: its diagonal precision, and the model's offset from its centre.
    std::vector<double> d_diagonal;
    std::vector<double> d_offsets;
};

} // namespace gr::pzoom
