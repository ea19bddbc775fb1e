// SPDX-License-Identifier: GPL-3.0-or-later
#include <gnuradio/pzoom/energy_detector.h>

int main()
{
    gr::pzoom::frame_format format;
    format.carrier_hz = 30e9;
    format.sample_rate_hz = 1e9;
    format.fft_size = 16;
    format.filter_taps = 8;
    format.active.assign(9, true);
    return gr::pzoom::energy_detector::make(format)->output_signature()->max_streams() != 2;
}
