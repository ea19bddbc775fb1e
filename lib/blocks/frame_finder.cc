// SPDX-License-Identifier: GPL-3.0-or-later
#include "frame_finder.h"

#include <algorithm>
#include <cmath>

namespace gr::pzoom
{
namespace
{

// Twice the clock error that is promised.
constexpr double clock_tolerance = 100e-6;
// Lost samples leave at most two broken frames between whole ones.
constexpr int most_broken_frames = 3;

float power_about(gr_complex dc, const moments& window)
{
    return window.power + std::norm(window.mean - dc);
}

} // namespace

frame_finder::frame_finder(const frame_format& format, handlers on)
    : d_layout(format), d_on(std::move(on)), d_search(d_layout), d_reader(d_layout),
      d_cell(std::max(d_layout.slot / 3, d_search.hop()))
{
}

void frame_finder::push(const gr_complex* samples, std::size_t count)
{
    d_samples.append(samples, count);
    search(d_samples.end() - d_layout.length - 2 * (d_cell + d_search.hop()) - d_reader.reach());
    const std::int64_t frames =
        std::max(d_layout.plan.sweep_pilots, d_layout.plan.round_pilots) + most_broken_frames + 1;
    d_samples.release(d_position - frames * d_layout.length);
}

void frame_finder::interrupt()
{
    const std::int64_t end = d_samples.end();
    search(end - d_layout.length + 1);
    place_before(end - d_layout.length + 1);
    d_round.reset();
    d_sent_until.reset();
    d_position = d_unbroken_since = end;
}

void frame_finder::search(std::int64_t limit)
{
    while (d_position < limit) {
        place_before(d_position - d_layout.length / 2);
        const std::int64_t end = d_position + d_cell;
        const auto here = d_search.best(d_samples, d_position, end);
        d_position = end;
        if (here.contrast < d_search.threshold() ||
            d_search.best(d_samples, end, end + d_cell).contrast > 2 * here.contrast) {
            continue;
        }
        const auto frame = d_reader.read(d_samples, here.start, d_unbroken_since);
        if (frame && !is_truncated(*frame)) {
            take(*frame);
            d_position = frame->start + d_layout.length - d_layout.slot;
        }
    }
}

//! A loss of samples passes. Doubt that lasts is the channel's, and must not cost every frame.
bool frame_finder::is_truncated(const heard_frame& frame)
{
    if (!frame.doubtful) {
        return false;
    }
    const std::int64_t length = d_layout.length;
    const int memory = 2 * d_layout.plan.sweep_pilots + d_layout.plan.round_pilots;
    if (!d_last_doubt || frame.start - *d_last_doubt > memory * length) {
        d_first_doubt = frame.start;
    }
    d_last_doubt = frame.start;
    return 2 * (frame.start - d_first_doubt) < most_broken_frames * length;
}

std::int64_t frame_finder::expected_start(int index) const
{
    const auto& anchor = d_round->anchor;
    return anchor.start + static_cast<std::int64_t>(index - anchor.pilot.index) * d_layout.length;
}

void frame_finder::take(const heard_frame& frame)
{
    bool broke = false;
    if (d_round) {
        const auto& anchor = d_round->anchor;
        const double slack =
            d_layout.guard + clock_tolerance * static_cast<double>(frame.start - anchor.start);
        const auto error = std::abs(frame.start - expected_start(frame.pilot.index));
        if (frame.pilot.round != anchor.pilot.round || frame.pilot.index < d_round->next ||
            static_cast<double>(error) > slack) {
            // A follow-up round may simply be shorter than the longest.
            broke = anchor.pilot.round == 0;
            if (broke) {
                condemn();
            }
            d_round.reset();
        }
    }
    if (!d_round) {
        begin_round(frame, broke);
    }
    d_round->anchor = frame;
    while (d_round->next < frame.pilot.index) {
        pass_on(expected_start(d_round->next), false);
    }
    pass_on(frame.start, true);
}

void frame_finder::begin_round(const heard_frame& frame, bool after_damage)
{
    d_round = std::make_unique<open_round>(open_round{frame});
    const std::int64_t first = d_round->origin = expected_start(0);
    const auto gap = first - d_sent_until.value_or(first);
    const double slack = d_layout.guard + clock_tolerance * d_layout.length *
                                              (d_layout.plan.sweep_pilots + frame.pilot.index);
    if (first + d_layout.guard < d_unbroken_since) {
        d_round->wanted = false;
    } else if (frame.pilot.index > 0 && static_cast<double>(-gap) > slack) {
        // Its first pilots would lie on top of earlier ones.
        d_round->damaged = after_damage;
        condemn();
    } else {
        if (!after_damage && static_cast<double>(gap) > slack &&
            gap < std::int64_t{most_broken_frames} * d_layout.length &&
            holds_signal(first - gap, frame)) {
            d_on.lose();
        }
        d_round->wanted = d_on.admit(frame.pilot.round);
    }
}

//! Whether what lies between `first` and the round of `next` is a broken frame, and no pause.
bool frame_finder::holds_signal(std::int64_t first, const heard_frame& next) const
{
    const auto silence = moments_of(d_samples.at(next.start + d_layout.guard), d_layout.size);
    const auto excess = [&](std::int64_t from, std::int64_t count) {
        const auto part = moments_of(d_samples.at(from), static_cast<int>(count));
        return power_about(silence.mean, part) - silence.power;
    };
    // The last frame may be timed a guard early, and rings on for up to another.
    first += 2L * d_layout.guard;
    const std::int64_t count = expected_start(0) - first;
    const float noise = silence.power * 4 / std::sqrt(static_cast<float>(d_layout.size));
    const float pilot = excess(next.start + d_layout.windows.back(), d_layout.size);
    return count > 0 && excess(first, count) > std::max(noise, 0.1F * pilot);
}

void frame_finder::place_before(std::int64_t limit)
{
    while (d_round && expected_start(d_round->next) < limit) {
        pass_on(expected_start(d_round->next), false);
    }
}

void frame_finder::condemn()
{
    if (!d_round->damaged) {
        d_on.lose();
    }
    d_round->damaged = true;
    d_round->wanted = false;
}

void frame_finder::pass_on(std::int64_t start, bool heard)
{
    auto& round = *d_round;
    const pilot_id pilot{round.anchor.pilot.round, round.next++};
    const bool last = round.next == d_layout.pilots_in(pilot.round);
    const std::int64_t first = start + d_layout.windows.back();
    if (heard || pilot.round == 0) {
        d_sent_until = start + d_layout.length;
    }
    moments silence;
    if (round.wanted) {
        silence = moments_of(d_samples.at(start + d_layout.guard), d_layout.size);
        auto& loudest = heard ? round.loudest_heard : round.loudest_placed;
        const auto window = moments_of(d_samples.at(first), d_layout.size);
        loudest = std::max(loudest, power_about(silence.mean, window));
        round.noise = heard ? silence.power : round.noise;
        // A frame as loud as that would have been heard, had it been whole.
        if (last && pilot.round == 0 &&
            round.loudest_placed > round.loudest_heard / 2 + 4 * round.noise) {
            condemn();
        }
    }
    if (round.wanted) {
        std::vector<gr_complex> symbols(d_samples.at(first), d_samples.at(start + d_layout.length));
        const auto turn = std::polar(1.0, -2 * M_PI * round.anchor.offset / d_layout.size);
        std::complex<double> phase = 1;
        for (auto& sample : symbols) {
            sample = (sample - silence.mean) * gr_complex(phase);
            phase *= turn;
        }
        // Each window lies where it is cleanest. The symbols are cyclic, so turning them undoes
        // that, and leaves the whole round on one timing.
        const std::int64_t late =
            start - round.origin - std::int64_t{pilot.index} * d_layout.length;
        const std::int64_t early = (d_layout.size - late % d_layout.size) % d_layout.size;
        std::rotate(symbols.begin(), symbols.begin() + early, symbols.end());
        d_on.deliver({start, pilot, round.anchor.offset}, first, std::move(symbols));
    }
    if (last) {
        d_round.reset();
    }
}

} // namespace gr::pzoom
