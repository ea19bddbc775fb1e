// SPDX-License-Identifier: GPL-3.0-or-later
#include "replaying_filter.h"

#include <algorithm>
#include <cstring>

namespace gr::pzoom
{

void replaying_filter::begin(std::shared_ptr<filter_recording> recording)
{
    if (d_position > 0) {
        end_stretch();
    }
    d_recording = std::move(recording);
    d_position = 0;
    d_replaying = true;
}

void replaying_filter::end_stretch()
{
    auto& kept = *d_recording;
    if (d_replaying && (d_position < kept.input.size() || kept.tail.empty())) {
        stop_replaying();
    }
    if (d_position > kept.capacity) {
        d_ringing.add(d_filter.ring_out());
        return;
    }
    if (!d_replaying) {
        kept.tail = d_filter.ring_out();
    }
    d_ringing.add(kept.tail);
}

// Brings the filter to where the replay has come, and drops the rest of the recording.
void replaying_filter::stop_replaying()
{
    auto& kept = *d_recording;
    d_filter.reset(kept.taps);
    d_filter.skip(kept.input.data(), d_position);
    for (auto* samples : {&kept.input, &kept.output}) {
        samples->resize(d_position);
        samples->reserve(kept.capacity);
    }
    kept.tail.clear();
    d_replaying = false;
}

void replaying_filter::filter(const std::complex<float>* in, std::complex<float>* out,
                              std::size_t count)
{
    if (count == 0) {
        return;
    }
    auto& kept = *d_recording;
    if (d_replaying && (d_position + count > kept.input.size() ||
                        std::memcmp(static_cast<const void*>(in), &kept.input[d_position],
                                    count * sizeof *in) != 0)) {
        stop_replaying();
    }
    if (d_replaying) {
        std::copy_n(&kept.output[d_position], count, out);
    } else {
        d_filter.filter(in, out, count);
        const std::size_t room = std::min(count, kept.capacity - kept.input.size());
        kept.input.insert(kept.input.end(), in, in + room);
        kept.output.insert(kept.output.end(), out, out + room);
    }
    d_position += count;
    d_ringing.play(out, count);
}

} // namespace gr::pzoom
