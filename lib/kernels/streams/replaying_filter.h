// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "switched_filter.h"

#include <memory>

namespace gr::pzoom
{

//! Taps, and up to `capacity` samples of the last stretch of input that went through them.
struct filter_recording {
    filter_recording(filter_taps response, std::size_t most_samples)
        : taps(std::move(response)), capacity(most_samples)
    {
    }

    std::size_t most_bytes() const
    {
        return (2 * capacity + taps.offset + 2 * taps.re.size()) * sizeof(std::complex<float>);
    }

    const filter_taps taps;
    const std::size_t capacity;
    std::vector<std::complex<float>> input;
    std::vector<std::complex<float>> output;
    //! What follows `output` if the stretch ends there. Empty while that is not known.
    std::vector<std::complex<float>> tail;
};

//! A switched_filter that copies its output from a recording, for as long as the input equals the
//! recorded one bit for bit. From the first difference on it filters, and records afresh. The
//! output is the same either way.
class replaying_filter
{
public:
    //! Begins a stretch of input under the recording's taps.
    void begin(std::shared_ptr<filter_recording> recording);
    void filter(const std::complex<float>* in, std::complex<float>* out, std::size_t count);

    const filter_taps& taps() const { return d_recording->taps; }

private:
    void end_stretch();
    void stop_replaying();

    std::shared_ptr<filter_recording> d_recording;
    //! The samples of this stretch so far.
    std::size_t d_position = 0;
    bool d_replaying = false;
    fir_filter d_filter;
    ringing d_ringing;
};

} // namespace gr::pzoom
