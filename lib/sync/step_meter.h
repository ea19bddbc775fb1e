// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "symbol_sums.h"

#include <gnuradio/pzoom/frame_format.h>

#include <optional>

namespace gr::pzoom
{

//! Each copy times the conjugate of the one before, summed where the signal is.
struct phase_steps {
    std::vector<std::complex<double>> values;
    //! Their mean magnitude, and the variance of one.
    double level = 0;
    double variance = 0;

    double snr() const { return level * level / variance; }
};

//! Measures the steps with as little of the noise as it can. A zoomed pilot reaches a user on a few
//! bins. A coded one fills the band, but comes at a few delays, and so is summed over those.
class step_meter
{
public:
    explicit step_meter(const frame_format& format);

    //! From the copies' spectra, which it uses up, and the noise in one bin. None without a signal.
    std::optional<phase_steps> measure(std::vector<spectrum>& copies, float noise);

private:
    std::optional<phase_steps> weighted_steps(const std::vector<spectrum>& copies, float noise);

    const int d_size;
    gr::fft::fft_complex_rev d_inverse;
    //! Undoes the pilot's chirp, and keeps the noise's level through `d_inverse`.
    spectrum d_unchirp;
    std::vector<float> d_power;
    std::vector<float> d_weights;
    spectrum d_weighted;
};

} // namespace gr::pzoom
