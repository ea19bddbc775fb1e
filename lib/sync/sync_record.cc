// SPDX-License-Identifier: GPL-3.0-or-later
#include "sync_record.h"

#include <algorithm>
#include <utility>

namespace gr::pzoom
{
namespace
{

// The excerpt's length in frames, of which one lies before the place. Frame sync holds as many.
constexpr int excerpt_frames = 4;

} // namespace

void sync_record::restart()
{
    d_failure.reset();
    d_excerpt_from.reset();
    d_excerpt_is_new = false;
    d_contrast = -1;
}

void sync_record::advance(const sample_history& raw, std::optional<std::int64_t> position)
{
    if (d_failure && (!position || *position > d_failure->start + d_length * 3 / 4)) {
        count_failure();
    }
    // At once, as the stream may pause, and again when the excerpt is whole.
    const bool whole =
        d_excerpt_from && (!position || *position > *d_excerpt_from + excerpt_frames * d_length);
    if (whole || std::exchange(d_excerpt_is_new, false)) {
        const auto end = std::min(*d_excerpt_from + (excerpt_frames + 1) * d_length, raw.end());
        const std::scoped_lock lock(d_mutex);
        d_excerpt.assign(raw.at(std::clamp(*d_excerpt_from, raw.begin(), end)), raw.at(end));
    }
    if (whole) {
        d_excerpt_from.reset();
        d_excerpt_is_new = false;
    }
}

void sync_record::saw(std::int64_t start, float contrast)
{
    // Only a far better place replaces the excerpt, so that copies are rare.
    if (d_heard == 0 && contrast > 2 * d_contrast) {
        d_contrast = std::max(contrast, 1e-3F);
        d_excerpt_from = start - d_length;
        d_excerpt_is_new = true;
    }
}

void sync_record::doubted(bool clipped)
{
    const std::scoped_lock lock(d_mutex);
    ++(clipped ? d_clipped : d_distorted);
}

void sync_record::heard(std::int64_t start, bool has_tone)
{
    if (d_failure && d_failure->read && start > d_failure->start + d_length / 4) {
        count_failure();
    }
    d_failure.reset();
    const std::scoped_lock lock(d_mutex);
    ++d_heard;
    d_with_tones += has_tone ? 1 : 0;
}

void sync_record::failed(std::int64_t start, frame_fault fault, bool read)
{
    read |= fault == frame_fault::swapped;
    if (!d_failure || (read && !d_failure->read)) {
        d_failure = {start, fault, read};
    }
}

void sync_record::count_failure()
{
    const std::scoped_lock lock(d_mutex);
    ++d_faults[d_failure->fault];
    d_failure.reset();
}

std::map<std::string, std::uint64_t> sync_record::counts() const
{
    const std::scoped_lock lock(d_mutex);
    auto faults = d_faults;
    return {{"heard_frames", d_heard},
            {"tone_frames", d_with_tones},
            {"burst_frames", faults[frame_fault::burst]},
            {"gap_frames", faults[frame_fault::gap]},
            {"unsteady_frames", faults[frame_fault::unsteady]},
            {"clipped_frames", d_clipped},
            {"weak_frames", faults[frame_fault::weak]},
            {"distorted_frames", d_distorted},
            {"swapped_frames", faults[frame_fault::swapped]}};
}

std::vector<gr_complex> sync_record::excerpt() const
{
    const std::scoped_lock lock(d_mutex);
    return d_excerpt;
}

} // namespace gr::pzoom
