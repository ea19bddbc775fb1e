// SPDX-License-Identifier: GPL-3.0-or-later
#include "preamble_reader.h"

#include "kernels/numerics/simd.h"

#include <algorithm>
#include <cmath>
#include <utility>

namespace gr::pzoom
{
namespace
{

constexpr double two_pi = 2 * M_PI;
// The log-likelihood ratio that each decision needs. It then errs less than once in 10,000 at the
// worst SNR.
constexpr double least_evidence = 7;
// The share of the mean level below which a step shows something other than a frame.
constexpr double least_step = 0.45;
// The scale of the carrier offset's Cauchy prior, in subcarriers: about 100 ppm at 915 MHz and
// 2 MS/s. The prior odds of swapped I and Q, and of a tone.
constexpr double usual_offset = 16;
constexpr double other_odds = 0.05;
// The RMS by which an oscillator's phase noise may turn the steps, in radians. Random steps come
// this near to some preamble less than once in 500 times.
constexpr double most_phase_noise = 9 * M_PI / 180;
// An offset that is the same as the last frame's is no chance hit, and may have this much.
constexpr double most_known_phase_noise = 20 * M_PI / 180;
// Noise alone exceeds so many times its mean square on the steps once in 1000.
constexpr double most_by_chance = 4;

double log_prior(double offset)
{
    return -std::log1p(std::pow(offset / usual_offset, 2));
}

//! The best of `count` scores, and its lead over the next if that is below `lead`.
template <class Score>
int best_of(int count, const Score& score, double& lead)
{
    int best = 0;
    double first = -HUGE_VAL;
    double second = -HUGE_VAL;
    for (int k = 0; k < count; ++k) {
        if (const double value = score(k); value > first) {
            second = std::exchange(first, value);
            best = k;
        } else if (!(value <= second)) {
            second = std::min(first, value);
        }
    }
    lead = std::min(lead, first - second);
    return best;
}

} // namespace

preamble_reader::preamble_reader(const frame_format& format)
    : d_layout(format), d_timing(d_layout), d_fft(d_layout.size), d_sums(d_layout.size),
      d_meter(format), d_spectra(d_layout.windows.size(), spectrum(d_layout.size)),
      d_undo(d_layout.verniers)
{
    const auto& layout = d_layout;
    if (layout.repeats > 1) {
        d_run_timing.emplace(layout);
    }
    for (int whole = -layout.whole_offsets;
         whole < layout.size - layout.whole_offsets && whole <= layout.whole_offsets; ++whole) {
        d_log_priors.push_back(log_prior(whole));
        for (int step = preamble_layout::first_vernier; step < layout.first_digit(); ++step) {
            const double extra = layout.lag(step) - layout.slot;
            d_undo[step - preamble_layout::first_vernier].push_back(
                std::polar(1.0, -two_pi * whole * extra / layout.size));
        }
    }
}

std::optional<frame_search::candidate>
preamble_reader::timed(sample_view samples, frame_search::candidate frame, std::int64_t earliest)
{
    if (d_run_timing) {
        return d_run_timing->settle(samples, frame, earliest);
    }
    const auto low = std::max<std::int64_t>(-reach() / 2, earliest - d_layout.guard - frame.start);
    const auto last =
        std::min<std::int64_t>(reach(), samples.end() - d_layout.length - frame.start);
    const auto shift = d_timing.best_shift(samples.at(frame.start), static_cast<int>(low), reach(),
                                           static_cast<int>(last));
    frame.start += shift.value_or(0);
    return shift ? std::optional(frame) : std::nullopt;
}

bool preamble_reader::measure(const gr_complex* frame, clock_errors errors)
{
    const int size = d_layout.size;
    const auto silence = d_layout.silence_in(frame);
    for (std::size_t copy = 0; copy < d_spectra.size(); ++copy) {
        const gr_complex* window = frame + d_layout.windows[copy];
        if (d_layout.repeats > 1) {
            d_sums.sum(window, d_layout.repeats, silence.mean, errors, 0, d_spectra[copy]);
            d_sums.advance(d_spectra[copy], errors.drift * d_layout.windows[copy]);
        } else {
            std::transform(window, window + size, d_fft.get_inbuf(),
                           [dc = silence.mean](gr_complex x) { return x - dc; });
            d_fft.execute();
            std::copy_n(d_fft.get_outbuf(), size, d_spectra[copy].data());
        }
    }
    auto steps = d_meter.measure(d_spectra, silence.power * static_cast<float>(d_layout.run));
    if (steps) {
        d_steps = std::move(*steps);
    }
    return steps && d_steps.snr() >= least_evidence;
}

//! Adds the likeliest whole part to the fraction in `read`, and the mark that goes with it: as it
//! was sent, reversed by swapped I and Q, or none, as for a tone that is switched on.
void preamble_reader::choose_offset(reading& read) const
{
    const int verniers = d_layout.verniers;
    std::vector<std::complex<double>> seen;
    for (int step = preamble_layout::first_vernier; step < d_layout.first_digit(); ++step) {
        const double extra = d_layout.lag(step) - d_layout.slot;
        seen.push_back(d_steps.values[step] *
                       std::polar(1.0, -two_pi * read.offset * extra / d_layout.size));
    }
    // [whole offset]: the sum of the steps that have no mark.
    const auto count = static_cast<int>(d_log_priors.size());
    std::vector<std::complex<double>> unmarked(count, d_steps.values[1]);
    simd::vectorized([&] {
        for (int vernier = 1; vernier < verniers; ++vernier) {
            std::transform(
                unmarked.begin(), unmarked.end(), d_undo[vernier].begin(), unmarked.begin(),
                [step = seen[vernier]](auto sum, auto undo) { return sum + step * undo; });
        }
    });
    std::vector<double> scores(count);
    const auto best_whole = [&](std::complex<double> first, double& lead) {
        // Neighbouring steps share a copy, and so may vary twice as much as independent ones.
        simd::vectorized([&, first, count, scale = d_steps.level / d_steps.variance] {
            for (int k = 0; k < count; ++k) {
                scores[k] = std::sqrt(std::norm(unmarked[k] + first * d_undo[0][k])) * scale +
                            d_log_priors[k];
            }
        });
        const int best = best_of(count, [&](int k) { return scores[k]; }, lead);
        return std::pair(best - d_layout.whole_offsets, scores[best]);
    };
    double best = -HUGE_VAL;
    int whole = 0;
    for (int mark = d_layout.mark; mark >= -d_layout.mark; --mark) {
        double lead = HUGE_VAL;
        auto [here, score] = best_whole(seen[0] * std::complex<double>(quarter_turns(-mark)), lead);
        score += mark == d_layout.mark ? 0 : std::log(other_odds);
        if (score > best) {
            read.evidence = std::min(lead, score - best);
            read.mark = mark;
            best = score;
            whole = here;
        }
    }
    read.offset += whole;
}

preamble_reader::reading preamble_reader::decide(double fraction) const
{
    const auto& layout = d_layout;
    const double per_slot = two_pi * layout.slot / layout.size;
    reading read;
    const double per_run = two_pi * layout.repeats;
    read.offset =
        fraction + std::arg(d_steps.values[0] * std::polar(1.0, -per_run * fraction)) / per_run;
    choose_offset(read);

    std::vector<std::complex<double>> sent(layout.steps(), 1.0);
    sent[preamble_layout::first_vernier] = quarter_turns(read.mark);
    const auto unexplained = [&](int step) {
        const double drift = two_pi * read.offset * layout.lag(step) / layout.size;
        return d_steps.values[step] * std::conj(sent[step]) * std::polar(1.0, -drift);
    };
    // The steps of a slot refine the fraction, and then serve as the digits' reference.
    for (const int end : {layout.first_digit(), layout.steps()}) {
        std::complex<double> agreed;
        for (int step = 1; step < end; ++step) {
            if (step >= layout.first_digit()) {
                const auto seen = unexplained(step) * std::polar(1.0, -std::arg(agreed));
                const auto score = [&](int k) {
                    const std::complex<double> undo = quarter_turns(-k);
                    return (seen * undo).real() * d_steps.level / d_steps.variance;
                };
                read.turns.push_back(best_of(4, score, read.evidence));
                sent[step] = quarter_turns(read.turns.back());
            }
            agreed += unexplained(step);
        }
        read.offset += std::arg(agreed) / per_slot;
    }
    read.weakest = HUGE_VAL;
    for (int step = 0; step < layout.steps(); ++step) {
        read.weakest = std::min(read.weakest, unexplained(step).real());
        read.misses.push_back(std::arg(unexplained(step)));
    }
    return read;
}

//! Any steps decode as some preamble. They are that preamble's only if they lie as near to it as
//! noise explains; and the less likely its offset, the nearer, as chance has more of those to hit.
std::optional<frame_fault> preamble_reader::fault_of(const reading& read, bool confirmed) const
{
    const double freedom = d_layout.steps() - 1;
    const double phase_noise = confirmed
                                   ? most_known_phase_noise
                                   : most_phase_noise * std::exp(log_prior(read.offset) / freedom);
    const double noise = most_by_chance * d_steps.variance / (2 * d_steps.level * d_steps.level);
    const double allowed = freedom * (phase_noise * phase_noise + noise);
    double total = 0;
    double worst = 0;
    for (const double miss : read.misses) {
        total += miss * miss;
        worst = std::max(worst, miss * miss);
    }
    if (total > allowed) {
        return worst > total / 2 ? frame_fault::gap : frame_fault::unsteady;
    }
    return read.mark != d_layout.mark ? std::optional(frame_fault::swapped) : std::nullopt;
}

std::variant<std::monostate, heard_frame, frame_fault>
preamble_reader::read(sample_view samples, const frame_search::candidate& candidate,
                      std::int64_t earliest)
{
    const auto frame = timed(samples, candidate, earliest);
    if (d_timing.was_jammed()) {
        return frame_fault::burst;
    }
    if (!frame || !measure(samples.at(frame->start), frame->errors)) {
        return {};
    }
    const std::int64_t start = candidate.start;
    const auto [fraction, drift] = frame->errors;
    const auto read = decide(fraction);
    if (std::abs(read.mark) != d_layout.mark) {
        return {};
    }
    const bool confirmed = start - d_last.start > d_layout.length / 2 &&
                           std::abs(read.offset - d_last.offset) < same_offset;
    const auto fault = fault_of(read, confirmed);
    if (read.weakest >= least_step * d_steps.level) {
        d_last = {start, {}, read.offset};
    }
    if (fault) {
        return *fault;
    }
    const auto pilot = d_layout.decode(read.turns);
    if (read.weakest < least_step * d_steps.level) {
        return {};
    }
    if (read.evidence < least_evidence) {
        return frame_fault::weak;
    }
    if (!pilot) {
        return {};
    }
    // The drift was undone about the receiver's carrier, and not about the transmitter's.
    const double offset = read.offset - (read.offset - fraction) * drift;
    return heard_frame{frame->start, *pilot, offset, drift};
}

} // namespace gr::pzoom
