// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "likelihood.h"

#include <vector>

namespace gr::pzoom
{

//! The amplitude in units of the noise, for a mean of `depth` energies, as if it were just one.
//! Noise alone then has mean square 1 and the spread of one symbol, so one likelihood serves all.
inline double whitened(double energy, double noise, double depth)
{
    return std::sqrt(std::max(1 + (energy / noise - 1) * std::sqrt(depth), 0.0));
}

//! The likelihood of amplitudes a = |gain * pattern + unit noise|:
//! the sum of ln I0(2 a gain |pattern|) - |gain pattern|^2, at the best gain.
class rician : public likelihood
{
public:
    explicit rician(std::vector<float> amplitudes);

    std::size_t size() const override { return d_size; }
    void score(const std::complex<float>* patterns, std::size_t count, match* out) const override;
    expansion linearize(const std::complex<float>* patterns, std::size_t parameters) const override;

    //! Scores the magnitudes of this many patterns side by side, [sample][pattern], which fills the
    //! vectors however few the samples are.
    static constexpr std::size_t batch = 32;
    void score_batch(const float* shapes, match* out) const;

private:
    //! Shapes are the magnitudes of patterns. They have this length, and are zero past size().
    std::size_t padded_size() const { return d_amplitudes.size(); }
    match score_shape(const float* shape) const;
    std::vector<float> magnitudes(const std::complex<float>* patterns, std::size_t count) const;

    std::size_t d_size;
    std::vector<float> d_amplitudes;
    double d_energy = 0;
};

} // namespace gr::pzoom
