// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "kernels/sync/sliding_moments.h"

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
    tone_notch(const preamble_layout& layout, const sample_history& raw);

    //! Extends samples() as far as the raw ones allow. At a `break_here` that is to its end.
    void extend(bool break_here);

    //! These are the raw samples themselves, unless a tone has been notched since the last release.
    sample_view samples() const { return {(d_notched ? *d_notched : d_raw).at(d_end), d_end}; }
    void release(std::int64_t position);

private:
    struct line {
        double cycles_per_sample = 0;
        float power = 0;
    };

    void find_lines(const gr_complex* window, float least_power);
    void follow_quietest(std::int64_t end);
    bool is_beside_dc(const line& tone) const;
    void filter(std::int64_t end);
    void notch(double cycles_per_sample);

    const preamble_layout d_layout;
    const sample_history& d_raw;
    sliding_moments d_moments;
    gr::fft::fft_complex_fwd d_fft;
    std::optional<sample_history> d_notched;
    std::int64_t d_end = 0;
    std::int64_t d_last_notch_end = 0;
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
