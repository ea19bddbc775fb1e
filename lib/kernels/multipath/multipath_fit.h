// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "kernels/numerics/dense_matrix.h"
#include "multipath.h"

#include <optional>

namespace gr::pzoom
{

//! A model with the gains and the pilots' phases that suit an observation best.
//!
//! Levenberg-Marquardt minimizes sum |y - model|^2 / sigma^2 - ln prior, with the gains and the
//! phases projected out (Golub and Pereyra's variable projection). sigma^2 is the mean square of
//! the residual. The evidence is Laplace's approximation. A fit is used by one thread at a time.
class multipath_fit : public std::enable_shared_from_this<multipath_fit>
{
public:
    using pointer = std::shared_ptr<multipath_fit>;

    //! `weights` is 1 / variance of each sample. If they are `held`, they and the priors' scales
    //! stay as they are; otherwise they serve for the gains only.
    multipath_fit(std::shared_ptr<const observation> seen, multipath model,
                  std::shared_ptr<const std::vector<double>> weights, bool held);

    const observation& seen() const { return *d_seen; }
    const multipath& model() const { return d_model; }
    const std::vector<double>& weights() const { return d_weights; }
    //! [path]: its samples at unit gain.
    const std::vector<split_complexes>& shapes() const { return d_shapes; }
    const split_complexes& total() const { return d_total; }
    //! The rest of the values, with each pilot's phase taken out; and its squared magnitude.
    const split_complexes& residual() const { return d_residual; }
    const recycled<double>& squares() const { return d_squares; }

    //! ln p(values | this number of paths and illuminations), up to a constant that held weights
    //! change.
    double evidence();

    //! Of all the `unknowns`.
    dense_matrix covariance();

    //! The fit after at most so many steps. It is given up once they would not take its evidence to
    //! `goal`, though each gained as much as the last.
    pointer refined(int steps, const std::array<double, 2>& most_band_scales, double goal);

private:
    //! The Gauss-Newton information of the data, and the gradient of the log-likelihood.
    struct linearization {
        dense_matrix information;
        std::vector<double> gradient;
    };
    struct descent {
        pointer fit;
        double gained;
    };

    void set_shapes();
    void set_total();
    void set_gains();
    split_complexes aligned_values() const;

    sample_list telling_samples() const;
    const linearization& linearized();
    //! The information with the precision of the prior around `model`.
    dense_matrix posterior(const multipath& model);
    //! With the information of this fit, or of one that is a short step away.
    double evidence_near(multipath_fit& near) const;
    multipath moved(multipath model, const std::vector<double>& step) const;
    //! One step under the scales of `model`.
    descent descend(const multipath& model, double& damping);

    std::shared_ptr<const observation> d_seen;
    multipath d_model;
    std::shared_ptr<const std::vector<double>> d_given_weights;
    bool d_held;
    std::vector<double> d_weights;
    std::vector<recycled<float>> d_illuminations;
    std::vector<split_complexes> d_spectra; //!< [path]: G, with the path's delay.
    std::vector<split_complexes> d_shapes;
    split_complexes d_total;
    split_complexes d_residual;
    recycled<double> d_squares;
    std::optional<linearization> d_linearized;
    std::optional<double> d_evidence;
};

} // namespace gr::pzoom
