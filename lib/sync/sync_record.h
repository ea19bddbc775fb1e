// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "preamble_reader.h"

#include <map>
#include <mutex>
#include <string>

namespace gr::pzoom
{

//! What frame sync can tell a user about why frames are missing. Any thread may read it.
class sync_record
{
public:
    explicit sync_record(int frame_length) : d_length(frame_length) {}

    //! Positions begin at 0 again.
    void restart();
    //! The search has come to `position`, or without one to a break in the stream.
    void advance(const sample_history& raw, std::optional<std::int64_t> position);
    void saw(std::int64_t start, float contrast);
    //! A frame went on, though clipped or else distorted.
    void doubted(bool clipped);
    void heard(std::int64_t start, bool has_tone);
    //! A frame is tried at several starts, and counts once. `read`: its preamble was.
    void failed(std::int64_t start, frame_fault fault, bool read = false);

    //! heard_frames, tone_frames, clipped_frames, distorted_frames, and the frames of each fault,
    //! such as burst_frames.
    std::map<std::string, std::uint64_t> counts() const;
    //! Until a frame has been heard: the raw samples around the place that looked most like one.
    std::vector<gr_complex> excerpt() const;

private:
    struct failure {
        std::int64_t start = 0;
        frame_fault fault{};
        bool read = false;
    };

    void count_failure();

    const std::int64_t d_length;
    std::optional<failure> d_failure;
    float d_contrast = -1;
    std::optional<std::int64_t> d_excerpt_from;
    bool d_excerpt_is_new = false;
    mutable std::mutex d_mutex;
    std::uint64_t d_heard = 0;
    std::uint64_t d_with_tones = 0;
    std::uint64_t d_clipped = 0;
    std::uint64_t d_distorted = 0;
    std::map<frame_fault, std::uint64_t> d_faults;
    std::vector<gr_complex> d_excerpt;
};

} // namespace gr::pzoom
