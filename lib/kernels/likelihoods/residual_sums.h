// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include <complex>
#include <vector>

namespace gr::pzoom
{

//! The variance of an amplitude in unit noise: where there is no signal, and where it is strong.
constexpr double weak_variance = 0.25;
constexpr double strong_variance = 0.5;

//! Squared misses of amplitudes in units of the noise, against what noise alone would leave.
struct miss_sums {
    double squares = 0;
    double expected = 0;
    double expected_squares = 0; //!< the sum of the square of each expected term
};

struct amplitude_misses {
    miss_sums all;
    miss_sums lit; //!< inside the window, each weighted by its signal's share of the energy
    double signal = 0;
};

//! The slope of a lobe: with fitted amplitudes s and ramp = s (bin - centre), the length of the
//! measured amplitudes along the ramp, and the lengths of the ramp and of s.
struct lobe_slope {
    double along = 0;
    double ramp_norm = 0;
    double fitted_norm = 0;
    double centre = 0;
    double first_bin = 0;
    double last_bin = 0;
};

//! The samples on which a model is weak.
struct dark_samples {
    std::vector<double> measured;
    double measured_sum = 0;
    double model_sum = 0;
};

//! Measured energies beside those of a pattern, which is scaled to what they have above `noise`
//! inside the window in which it was fitted. All are [sample].
class fitted_energies
{
public:
    fitted_energies(std::vector<double> measured, std::vector<char> inside,
                    const std::complex<float>* pattern, double noise);

    const std::vector<double>& model() const { return d_model; }
    double model_sum() const { return d_model_sum; }

    //! Where the model is at most `level`.
    dark_samples dark(double level) const;

    //! For energies that are each a mean over `symbols`.
    amplitude_misses misses(double noise, double symbols) const;

    //! Of the window's samples that reach `level` of the model's peak. Sample i lies on
    //! bins[i % subcarriers]. All is zero unless they span three bins.
    lobe_slope slope(double noise, const double* bins, std::size_t subcarriers, double level) const;

private:
    std::vector<double> d_measured;
    std::vector<char> d_inside;
    std::vector<double> d_model;
    double d_model_sum = 0;
};

} // namespace gr::pzoom
