// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "kernels/numerics/small_fft.h"
#include "likelihood.h"

#include <vector>

namespace gr::pzoom
{

//! The likelihood of complex values, with an unknown gain, and phase and timing for each pilot.
//!
//!     y[k, m] = g exp(j (phase[k] + t[k] m)) pattern[k, m] + unit noise
//!
//! for pilot k and subcarrier m. g, phase and t are set to their best values for each pattern,
//! which leaves (sum_k |sum_m y conj(pattern) exp(-j t m)|)^2 / sum |pattern|^2.
class complex_likelihood : public likelihood
{
public:
    //! `values` lie where `window` [pilot][subcarrier] is set.
    complex_likelihood(const std::complex<double>* values, const bool* window, std::size_t pilots,
                       std::size_t subcarriers);

    std::size_t size() const override { return d_places.size(); }
    void score(const std::complex<float>* patterns, std::size_t count, match* out) const override;
    expansion linearize(const std::complex<float>* patterns, std::size_t parameters) const override;

private:
    //! The tables hold each pilot from its first sample to its last, with zeros in the gaps and up
    //! to a whole number of vectors.
    struct pilot_span {
        std::size_t first;
        std::size_t count;
    };
    struct table {
        std::vector<float> re;
        std::vector<float> im;
    };
    struct workspace;

    void spread(const std::complex<float>* samples, table& out) const;
    //! Leaves in `work` the pattern, and the values less the timing and phase that match it best.
    match align(const std::complex<float>* pattern, workspace& work) const;
    //! In cycles a subcarrier.
    double best_timing(pilot_span span, workspace& work) const;

    std::vector<pilot_span> d_spans;
    std::vector<std::size_t> d_places;
    std::vector<double> d_bins; //!< from the middle of the pilot's span
    table d_values;
    double d_energy = 0;
    const small_fft* d_fft;
};

//! Adds the Fisher information that one pilot has left when its phase and timing are unknown.
//! `slopes` is [parameter][sample] in units of the noise, and parameter 0 is the pattern itself.
void add_phase_information(const std::complex<double>* slopes, std::size_t parameters,
                           const double* bins, std::size_t count,
                           likelihood::full_matrix& information);

} // namespace gr::pzoom
