// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include <vector>

namespace gr::pzoom
{

//! The likelihood of measured amplitudes, in units of the noise's, given a shape of unknown gain.
class rician
{
public:
    struct match {
        double log_likelihood; //!< relative to noise alone
        double gain;
    };

    explicit rician(std::vector<float> amplitudes);

    std::size_t size() const { return d_size; }
    //! Shapes have this length, and are zero past size().
    std::size_t padded_size() const { return d_amplitudes.size(); }

    match score(const float* shape) const;

    //! Also the gradient [d] and the Fisher information [d][d] of the log-likelihood, with the gain
    //! eliminated. `shapes` holds the shape, and then the shape after a unit step in each
    //! parameter.
    match linearize(const float* shapes, std::size_t parameters, double* gradient,
                    double* information) const;

private:
    std::size_t d_size;
    std::vector<float> d_amplitudes;
    double d_energy = 0;
};

} // namespace gr::pzoom
