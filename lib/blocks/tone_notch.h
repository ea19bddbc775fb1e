// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "kernels/sliding_moments.h"

#include <gnuradio/fft/fft.h>

namespace gr::pzoom
{

//! Notches steady tones out of the samples in which frames are searched for. A tone is a spectral
//! line in the quietest window of the last frame's length, which is a frame's silence or a pause.
//!
//! A notch is one subcarrier wide, and takes the signal there too. What frame sync passes on
//! therefore comes from the raw samples, through frame_fit.
class tone_notch
{
public:
    explicit tone_notch(const preamble_layout& layout);

    //! Extends samples() as far as `raw` allows. At a `break_here` that is to its end.
    void extend(const sample_history& raw, bool break_here);

    const sample_history& samples() const { return d_samples; }
    void release(std::int64_t position) { d_samples.release(position); }

private:
    struct line {
        double cycles_per_sample = 0;
        float power = 0;
    };

    void find_lines(const gr_complex* window);
    void follow_quietest(const sample_history& raw, std::int64_t end);
    bool is_beside_dc(const line& tone) const;
    void filter(const sample_history& raw, std::int64_t end);
    void notch(double cycles_per_sample);

    const preamble_layout d_layout;
    sliding_moments d_moments;
    gr::fft::fft_complex_fwd d_fft;
    sample_history d_samples;
    std::int64_t d_unbroken_since = 0;
    //! Where the window starts that gave `d_dc` and `d_lines`.
    std::int64_t d_quietest = -1;
    gr_complex d_dc;
    std::optional<gr_complex> d_steady_dc;
    std::vector<line> d_lines;
    std::vector<gr_complex> d_work;
    std::vector<gr_complex> d_turns;
    std::vector<gr_complex> d_sums;
};

} // namespace gr::pzoom
