// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "kernels/numerics/small_matrix.h"

#include <algorithm>
#include <complex>

namespace gr::pzoom
{

//! Of a measurement in units of the noise, given a noise-free pattern of unknown gain.
class likelihood
{
public:
    struct match {
        double log_likelihood; //!< relative to noise alone
        double gain;
    };
    //! With the gain at its best value throughout.
    struct expansion {
        double log_likelihood;
        small_vector gradient;
        small_matrix information;
    };
    //! Over the logarithm of the gain, and then the parameters.
    using full_vector = std::array<double, most_axes + 1>;
    using full_matrix = std::array<full_vector, most_axes + 1>;

    virtual ~likelihood() = default;

    //! The samples in a pattern.
    virtual std::size_t size() const = 0;

    virtual void score(const std::complex<float>* patterns, std::size_t count,
                       match* out) const = 0;

    //! `patterns` holds the pattern, and then the pattern after a unit step in each parameter.
    virtual expansion linearize(const std::complex<float>* patterns,
                                std::size_t parameters) const = 0;

protected:
    //! The Schur complement, which lets the gain follow the parameters.
    static expansion without_gain(double log_likelihood, const full_vector& gradient,
                                  const full_matrix& information)
    {
        expansion result{log_likelihood, {}, {}};
        for (std::size_t p = 1; p <= most_axes; ++p) {
            const double share = information[0][p] / std::max(information[0][0], 1e-30);
            result.gradient[p - 1] = gradient[p] - share * gradient[0];
            for (std::size_t q = 1; q <= most_axes; ++q) {
                result.information[p - 1][q - 1] = information[p][q] - share * information[0][q];
            }
        }
        return result;
    }
};

} // namespace gr::pzoom
