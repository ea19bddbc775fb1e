// SPDX-License-Identifier: GPL-3.0-or-later
#include "run_timing.h"

#include <algorithm>
#include <numeric>

namespace gr::pzoom
{
namespace
{

// A model is blurred by the error in its timing, so each pass fits it anew. One pass moves the
// frame by up to a slot over the first of these, and the last by less than a run over the second.
constexpr int moves_per_slot = 4;
constexpr int settled_per_run = 32;
constexpr int most_passes = 6;
// A misfit counts up to so many times the power of a copy with its noise, which is what a copy of
// the opposite sign gives. More is another transmitter's burst.
constexpr double worst_misfit = 4;
// A frame that seems to pass an end of the stream by less than a run over this may be whole.
constexpr int runs_per_overhang = 16;
constexpr int silence = -1;

} // namespace

run_timing::run_timing(const preamble_layout& layout)
    : d_layout(layout), d_model(layout), d_hop(std::max(1, layout.plan.margin / 4)),
      d_reach(std::max(1, layout.slot / (moves_per_slot * d_hop))),
      d_predicted(2UL * d_reach * d_hop)
{
}

//! A sample outside the windows is taken for noise as strong as a copy with its noise. Against
//! that, one inside costs |x - predicted|^2 - noise_share |x|^2: a matched filter where the signal
//! is weak, and the plain misfit where it is strong and its transients show.
void run_timing::add_edge(const gr_complex* frame, int copy, int edge, double sign)
{
    const int first = edge - d_reach * d_hop;
    if (copy == silence) {
        std::fill(d_predicted.begin(), d_predicted.end(), gr_complex());
    } else {
        d_model.predict(copy, first, d_predicted);
    }
    const auto [dc, noise] = d_model.silence();
    const float power = noise + d_model.power();
    const float noise_share = noise / power;
    for (int hop = 0; hop < 2 * d_reach; ++hop) {
        const int from = first + hop * d_hop;
        if (from < d_first || from + d_hop > d_end) {
            continue;
        }
        const float misfit = std::transform_reduce(
            frame + from, frame + from + d_hop, d_predicted.begin() + (from - first), 0.F,
            std::plus(), [dc = dc, noise_share](gr_complex x, gr_complex predicted) {
                return std::norm(x - dc - predicted) - noise_share * std::norm(x - dc);
            });
        d_gains[hop] += sign * std::min(worst_misfit * power * d_hop, static_cast<double>(misfit));
    }
}

int run_timing::best_hop(sample_view samples, std::int64_t start, std::int64_t earliest)
{
    d_first = earliest - start;
    d_end = samples.end() - start;
    d_gains.assign(2UL * d_reach, 0);
    // With the margin, so as to end up in the margin's middle.
    const int room = d_layout.plan.margin / 2;
    for (int copy = silence; copy <= d_layout.steps(); ++copy) {
        const int first = copy == silence ? d_layout.guard : d_layout.windows[copy];
        const int end = copy == d_layout.steps() ? d_layout.length : first + d_layout.run;
        add_edge(samples.at(start), copy, first - room, -1);
        add_edge(samples.at(start), copy, end + room, 1);
    }
    std::vector<double> misfits(d_gains.size() + 1);
    std::partial_sum(d_gains.begin(), d_gains.end(), misfits.begin() + 1);
    return static_cast<int>(std::min_element(misfits.begin(), misfits.end()) - misfits.begin()) -
           d_reach;
}

std::optional<frame_search::candidate>
run_timing::settle(sample_view samples, frame_search::candidate frame, std::int64_t earliest)
{
    const std::int64_t low = earliest - d_layout.quiet;
    const std::int64_t last = samples.end() - d_layout.length;
    if (last < low) {
        return std::nullopt;
    }
    const std::int64_t first_tried = frame.start;
    for (int pass = 0, moved = 0; pass < 2 || moved > d_hop + d_layout.run / settled_per_run;
         ++pass) {
        frame.start = std::clamp(frame.start, low, last);
        if (pass == most_passes || !d_model.fit(samples.at(frame.start), frame.errors)) {
            return std::nullopt;
        }
        const int move = d_hop * best_hop(samples, frame.start, earliest);
        // A frame that overhangs the stream is held at its end, and would seem to move for ever.
        moved = static_cast<int>(std::abs(std::clamp(frame.start + move, low, last) - frame.start));
        frame.start += move;
        if (std::abs(frame.start - first_tried) >
            d_layout.slot * (moves_per_slot - 1) / moves_per_slot) {
            return std::nullopt;
        }
    }
    // So far this is right for the preamble's middle. It is the pilot that must lie clear.
    const double to_end = d_layout.length - 0.5 * (d_layout.windows.back() + d_layout.run);
    const std::int64_t start = frame.start + std::llround(frame.errors.drift * to_end);
    frame.start = std::clamp(start, low, last);
    if (std::abs(frame.start - start) > d_layout.plan.margin + d_layout.run / runs_per_overhang) {
        return std::nullopt;
    }
    return frame;
}

} // namespace gr::pzoom
