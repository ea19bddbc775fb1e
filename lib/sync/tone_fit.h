// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include <gnuradio/gr_complex.h>

#include <vector>

namespace gr::pzoom
{

//! One symbol's length of a frame: its silence, or a copy of the pilot.
struct frame_window {
    //! In the frame.
    int start = 0;
    //! The samples, less the carrier offset and the tones so far.
    std::vector<gr_complex> samples;
    //! What the pilot leaves unexplained of them.
    std::vector<gr_complex> residual;
    //! The copy's factor on the carrier, which is 0 in the silence, and its delay in samples.
    gr_complex gain;
    double delay = 0;
    //! 1, or less where the window is noisier than most.
    float weight = 1;
};

//! amplitude exp(j 2 pi cycles_per_sample n), at sample n of the frame.
struct tone {
    double cycles_per_sample = 0;
    gr_complex amplitude;
};

//! Improves `line`, which has been taken out of `windows` and stays so, by weighted least squares
//! together with the pilot. A tone can be told from the signal under it, since it goes on through
//! the silence and makes none of the preamble's steps.
//!
//! The frequency moves by up to `reach` subcarriers. Returns the weighted energy that is explained.
double refit_tone(tone& line, std::vector<frame_window>& windows, double reach);

} // namespace gr::pzoom
