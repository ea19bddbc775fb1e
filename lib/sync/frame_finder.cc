// SPDX-License-Identifier: GPL-3.0-or-later
#include "frame_finder.h"

#include "kernels/numerics/clipping.h"
#include "kernels/sync/silence_search.h"
#include "run_search.h"

#include <algorithm>
#include <cmath>

namespace gr::pzoom
{
namespace
{

// Twice the clock error that is promised.
constexpr double clock_tolerance = 200e-6;
// Lost samples leave at most two broken frames between whole ones.
constexpr int most_broken_frames = 3;
// So many samples at a time go through all stages, and stay in the processor's cache meanwhile.
constexpr std::size_t cached_samples = 8192;

std::unique_ptr<frame_search> search_for(const preamble_layout& layout)
{
    if (layout.repeats > 1) {
        return std::make_unique<run_search>(layout);
    }
    return std::make_unique<silence_search>(layout);
}

float power_about(gr_complex dc, const moments& window)
{
    return window.power + std::norm(window.mean - dc);
}

} // namespace

frame_finder::frame_finder(const frame_format& format, sync_record& record, handlers on,
                           bool singly)
    : d_layout(format), d_on(std::move(on)), d_singly(singly), d_search(search_for(d_layout)),
      d_reader(format), d_fit(d_layout), d_notch(d_layout, d_raw), d_record(record),
      d_cell(std::max(d_layout.slot / 3, d_search->hop())), d_slack(d_layout.quiet)
{
}

void frame_finder::push(const gr_complex* samples, std::size_t count)
{
    const std::int64_t frames =
        std::max(d_layout.plan.sweep_pilots, d_layout.plan.round_pilots) + most_broken_frames + 1;
    for (std::size_t first = 0; first < count; first += cached_samples) {
        d_raw.append(samples + first, std::min(cached_samples, count - first));
        d_notch.extend(false);
        search(d_notch.samples().end() - d_layout.length - 2 * (d_cell + d_search->hop()) -
               d_reader.reach());
        d_raw.release(d_position - frames * d_layout.length);
        d_notch.release(d_position - frames * d_layout.length);
    }
}

void frame_finder::interrupt()
{
    const std::int64_t end = d_raw.end();
    d_notch.extend(true);
    search(end - d_layout.length + 1);
    place_before(end - d_layout.length + 1);
    d_record.advance(d_raw, std::nullopt);
    d_round.reset();
    d_sent_until.reset();
    d_position = d_unbroken_since = end;
}

void frame_finder::search(std::int64_t limit)
{
    // A candidate gives way to one in the next cell that has so many times its contrast. The
    // timing of runs must start near the peak, or their sum would hold the neighbouring runs too.
    const float rise = d_layout.repeats > 1 ? 1 : 2;
    while (d_position < limit) {
        place_before(d_position - d_layout.length / 2);
        const std::int64_t end = d_position + d_cell;
        const auto here = d_search->best(d_notch.samples(), d_position, end);
        d_record.advance(d_raw, d_position);
        d_record.saw(here.start, here.contrast);
        d_position = end;
        if (here.contrast >= d_search->threshold() &&
            !(d_search->best(d_notch.samples(), end, end + d_cell).contrast >
              rise * here.contrast)) {
            examine(here);
        }
    }
}

frame_fit::result frame_finder::fitted(const heard_frame& frame, float round_energy)
{
    return d_fit.fit(d_raw.at(frame.start), d_notch.samples().at(frame.start), frame, round_energy);
}

//! The fit, with room on both sides of the pilot's window. Noise, a burst or a transmitter that
//! stops at the frame's end may leave none on one side; `frame` then moves to the other, once.
frame_fit::result frame_finder::centred(heard_frame& frame)
{
    const int room = d_layout.plan.margin / 3;
    const auto fits_samples = [&](std::int64_t start) {
        return start + d_layout.quiet >= d_unbroken_since &&
               start + d_layout.length <= d_notch.samples().end();
    };
    const auto attempt = [&](const heard_frame& at) {
        auto fit = fitted(at, 0);
        const auto holds = [&](int shift) {
            return !fits_samples(at.start + shift) ||
                   d_fit.holds_at(d_raw.at(at.start), at.offset, shift);
        };
        const bool too_early = !fit.fault && !holds(-room);
        if (too_early || (!fit.fault && !holds(room))) {
            fit.fault = frame_fault::gap;
        }
        return std::pair(std::move(fit), too_early);
    };
    auto [fit, too_early] = attempt(frame);
    auto moved = frame;
    moved.start += (too_early ? 2 : -2) * std::int64_t{room};
    if (fit.fault == frame_fault::gap && fits_samples(moved.start)) {
        if (auto again = attempt(moved).first; !again.fault) {
            frame = moved;
            return again;
        }
    }
    return fit;
}

void frame_finder::examine(const frame_search::candidate& candidate)
{
    const auto read = d_reader.read(d_notch.samples(), candidate, d_unbroken_since);
    if (const auto* fault = std::get_if<frame_fault>(&read)) {
        d_record.failed(candidate.start, *fault);
        return;
    }
    if (!std::holds_alternative<heard_frame>(read)) {
        return;
    }
    auto frame = std::get<heard_frame>(read);
    auto fit = centred(frame);
    if (is_fatal(frame, fit.fault)) {
        return;
    }
    d_record.heard(frame.start, fit.has_tone);
    if (d_singly) {
        frame.doubt = fit.fault ? "distorted" : nullptr;
        d_on.deliver(frame, frame.start + d_layout.lead, std::move(fit.symbols));
    } else {
        take(frame, std::move(fit));
    }
    d_position = frame.start + d_layout.length - d_layout.slot;
}

//! Bursts and lost samples pass. A fault that lasts is the channel's, such as an echo that outlasts
//! the guard, and must not cost every frame: those go on, marked as distorted.
bool frame_finder::is_fatal(const heard_frame& frame, std::optional<frame_fault> fault)
{
    if (!fault || (d_singly && fault != frame_fault::burst)) {
        return false;
    }
    const std::int64_t length = d_layout.length;
    const std::int64_t start = frame.start;
    if (fault != frame_fault::burst) {
        const int memory = 2 * d_layout.plan.sweep_pilots + d_layout.plan.round_pilots;
        if (!d_last_fault || start - d_last_fault->start > memory * length ||
            std::abs(frame.offset - d_last_fault->offset) > same_offset) {
            d_first_fault = start;
        }
        d_last_fault = frame;
        if (2 * (start - d_first_fault) >= most_broken_frames * length) {
            return false;
        }
    }
    d_record.failed(start, *fault, true);
    return true;
}

void frame_finder::mark(bool clipped)
{
    d_round->doubt = clipped ? "clipped" : "distorted";
    d_record.doubted(clipped);
}

std::int64_t frame_finder::expected_start(int index) const
{
    const auto& anchor = d_round->anchor;
    const auto sent = static_cast<std::int64_t>(index - anchor.pilot.index) * d_layout.length;
    return anchor.start + sent + std::llround(anchor.drift * static_cast<double>(sent));
}

void frame_finder::take(const heard_frame& frame, frame_fit::result fit)
{
    bool broke = false;
    if (d_round) {
        const auto& anchor = d_round->anchor;
        const double slack =
            d_slack + clock_tolerance * static_cast<double>(frame.start - anchor.start);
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
    d_round->loudest = std::max(d_round->loudest, fit.energy);
    while (d_round->next < frame.pilot.index) {
        place();
    }
    d_sent_until = frame.start + d_layout.length;
    // A follow-up is meant to be loud, and the focused beam checks what comes of it.
    const auto* loud = d_raw.at(frame.start + d_layout.windows.front());
    const bool clipped = frame.pilot.round == 0 && is_clipped(loud, 2 * d_layout.size);
    if (clipped || fit.fault) {
        mark(clipped);
    }
    pass_on(frame.start, std::move(fit.symbols));
}

void frame_finder::begin_round(const heard_frame& frame, bool after_damage)
{
    d_round = std::make_unique<open_round>(open_round{frame});
    const std::int64_t first = d_round->origin = expected_start(0);
    const auto gap = first - d_sent_until.value_or(first);
    const double slack = d_slack + clock_tolerance * d_layout.length *
                                       (d_layout.plan.sweep_pilots + frame.pilot.index);
    if (first + d_layout.quiet < d_unbroken_since) {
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
    const auto samples = d_notch.samples();
    const auto silence = moments_of(samples.at(next.start + d_layout.quiet), d_layout.size);
    const auto excess = [&](std::int64_t from, std::int64_t count) {
        const auto part = moments_of(samples.at(from), static_cast<int>(count));
        return power_about(silence.mean, part) - silence.power;
    };
    // The last frame may be timed a guard early, and rings on for up to another.
    first += 2L * d_slack;
    const std::int64_t count = expected_start(0) - first;
    const float noise = silence.power * 4 / std::sqrt(static_cast<float>(d_layout.size));
    const float pilot = excess(next.start + d_layout.lead, d_layout.size);
    return count > 0 && excess(first, count) > std::max(noise, 0.1F * pilot);
}

void frame_finder::place_before(std::int64_t limit)
{
    while (d_round && expected_start(d_round->next) < limit) {
        place();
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

//! The round's next frame was not heard. It may be too weak for that, but it must be whole.
void frame_finder::place()
{
    auto& round = *d_round;
    const std::int64_t start = expected_start(round.next);
    const pilot_id pilot{round.anchor.pilot.round, round.next};
    if (pilot.round == 0) {
        d_sent_until = start + d_layout.length;
    }
    const heard_frame frame{start, pilot, round.anchor.offset, round.anchor.drift};
    frame_fit::result fit;
    if (round.wanted) {
        fit = fitted(frame, round.loudest);
    }
    if (fit.fault && pilot.round > 0) {
        // A follow-up round that is shorter than the longest ends in whatever comes after it.
        round.wanted = false;
    } else if (is_fatal(frame, fit.fault)) {
        condemn();
    } else if (fit.fault) {
        mark(false);
    }
    pass_on(start, std::move(fit.symbols));
}

void frame_finder::pass_on(std::int64_t start, std::vector<gr_complex> symbols)
{
    auto& round = *d_round;
    const pilot_id pilot{round.anchor.pilot.round, round.next++};
    if (round.wanted) {
        // Each window lies where it is cleanest. The symbols are cyclic, so turning them undoes
        // that, and leaves the whole round on one timing.
        const std::int64_t late =
            start - round.origin - std::int64_t{pilot.index} * d_layout.length;
        const std::int64_t early = (d_layout.size - late % d_layout.size) % d_layout.size;
        std::rotate(symbols.begin(), symbols.begin() + early, symbols.end());
        d_on.deliver({start, pilot, round.anchor.offset, round.anchor.drift, round.doubt},
                     start + d_layout.lead, std::move(symbols));
    }
    if (round.next == d_layout.pilots_in(pilot.round)) {
        d_round.reset();
    }
}

} // namespace gr::pzoom
