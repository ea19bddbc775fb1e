// SPDX-License-Identifier: GPL-3.0-or-later
#include "frame_timing.h"
#include "kernels/numerics/interleaved.h"
#include "sample_history.h"

#include <algorithm>
#include <cmath>

namespace gr::pzoom
{
namespace
{

// A better misfit counts if it lies this far beyond what noise gives, and beyond this share of one
// window's energy.
constexpr double least_deviations = 5;
constexpr double harmless_share = 3e-3;
// A window that holds a part of a symbol besides a whole one varies in energy by this share.
constexpr double harmless_excess = 0.05;
// Broadband noise below this share of a copy's energy moves the timing less than the margin.
constexpr double harmless_noise = 0.03;
// The step from A to A has no transient before it, and another may have none by chance.
constexpr int least_steps = 3;

//! The sum of (x[n + 1] - dc) conj(x[n] - dc), for n below `count`.
std::complex<double> lagged_sum(const std::complex<float>* x, int count, std::complex<float> dc)
{
    constexpr int step = interleaved::step;
    std::complex<double> total;
    simd::vectorized([&total, x, count, dc] {
        const interleaved::repeated centre(dc);
        // Two sums, which need not wait for each other.
        interleaved::product_sum even;
        interleaved::product_sum odd;
        const auto add = [&](interleaved::product_sum& sum, int n) {
            sum.add(interleaved::at(x + n + 1) - centre.all, interleaved::at(x + n) - centre.all);
        };
        int n = 0;
        for (; n + 2 * step <= count; n += 2 * step) {
            add(even, n);
            add(odd, n + step);
        }
        total = even.total() + odd.total();
        for (; n < count; ++n) {
            total += (x[n + 1] - dc) * std::conj(x[n] - dc);
        }
    });
    return total;
}

} // namespace

frame_timing::frame_timing(const preamble_layout& layout)
    : d_layout(layout), d_hop(std::max(1, layout.plan.margin / 16 * 4)),
      d_totals(layout.windows.size())
{
}

inline frame_timing::sums frame_timing::sums_of(const std::complex<float>* x,
                                                const std::complex<float>* y, int count,
                                                std::complex<float> dc)
{
    const interleaved::repeated centre(dc);
    simd::floats value{};
    simd::floats power{};
    interleaved::product_sum product;
    int n = 0;
    for (; n + interleaved::step <= count; n += interleaved::step) {
        const simd::floats a = interleaved::at(x + n) - centre.all;
        value += a;
        power += a * a;
        product.add(a, interleaved::at(y + n) - centre.all);
    }
    const auto squares = interleaved::sum(power);
    sums total{interleaved::sum(value), squares.real() + squares.imag(), product.total()};
    for (; n < count; ++n) {
        total.value += x[n] - dc;
        total.power += std::norm(x[n] - dc);
        total.product += (x[n] - dc) * std::conj(y[n] - dc);
    }
    return total;
}

void frame_timing::accumulate(const std::complex<float>* frame, int hops, std::complex<float> dc)
{
    const std::complex<float>* before = frame + d_layout.guard;
    for (std::size_t k = 0; k < d_totals.size(); ++k) {
        const auto* samples = k == 0 ? before : frame + d_layout.windows[k - 1];
        auto& totals = d_totals[k];
        totals.resize(hops + 1);
        simd::vectorized([next = &totals[1], samples, before, dc, hops, step = d_hop] {
            sums total;
            for (std::ptrdiff_t hop = 0; hop < hops; ++hop) {
                const sums part = sums_of(samples + hop * step, before + hop * step, step, dc);
                total = {total.value + part.value, total.power + part.power,
                         total.product + part.product};
                next[hop] = total;
            }
        });
        before = samples;
    }
}

inline frame_timing::sums frame_timing::window(std::size_t k, int first, int hops) const
{
    const sums& from = d_totals[k][first];
    const sums& to = d_totals[k][first + hops];
    return {to.value - from.value, to.power - from.power, to.product - from.product};
}

double frame_timing::energy(std::size_t k, int first, int hops) const
{
    const double count = hops * d_hop;
    return window(k, first, hops).energy_about(window(0, first, hops).value / count, count);
}

//! Twice the silence's energy, plus that of each copy's difference from the one before, of the
//! windows that are trusted.
double frame_timing::misfit(int first, int hops) const
{
    const double count = hops * d_hop;
    const sums silence = window(0, first, hops);
    const auto dc = silence.value / count;
    double total = d_trusted[0] ? 2 * silence.energy_about(dc, count) : 0;
    sums before = window(1, first, hops);
    for (std::size_t k = 2; k < d_totals.size(); ++k) {
        const sums after = window(k, first, hops);
        if (d_trusted[k] && d_trusted[k - 1]) {
            const auto product = after.product - after.value * std::conj(dc) -
                                 dc * std::conj(before.value) + count * std::norm(dc);
            total += after.energy_about(dc, count) + before.energy_about(dc, count) -
                     2 * std::sqrt(std::norm(product));
        }
        before = after;
    }
    return total;
}

int frame_timing::trusted_steps() const
{
    int steps = 0;
    for (std::size_t k = 2; k < d_trusted.size(); ++k) {
        steps += d_trusted[k] && d_trusted[k - 1] ? 1 : 0;
    }
    return steps;
}

//! All copies have the same spectrum, so one with more that cannot be predicted from sample to
//! sample has broadband noise near it. Their own transients may be loud, but are as narrow.
void frame_timing::distrust_noisy_copies(const std::complex<float>* frame, int hops,
                                         std::complex<float> dc)
{
    std::vector<double> unpredicted;
    double weakest = HUGE_VAL;
    for (std::size_t k = 1; k < d_totals.size(); ++k) {
        const auto* samples = frame + d_layout.windows[k - 1];
        // The first sample has none before it.
        const std::complex<double> first = samples[0] - dc;
        const sums all{d_totals[k][hops].value - first, d_totals[k][hops].power - std::norm(first),
                       lagged_sum(samples, hops * d_hop - 1, dc)};
        // About their own mean, as `dc` is only a guess.
        const double steady = std::norm(all.value) / (hops * d_hop);
        const double power = all.power - steady;
        unpredicted.push_back(power - std::abs(all.product - steady));
        weakest = std::min(weakest, power);
    }
    const double usual = *std::min_element(unpredicted.begin(), unpredicted.end());
    for (std::size_t k = 1; k < d_totals.size(); ++k) {
        d_trusted[k] = unpredicted[k - 1] <= usual * louder(hops) + harmless_noise * weakest;
    }
}

//! A copy that is louder than the others at some shift may have a narrow signal near it.
void frame_timing::distrust_loud_copies(int width, int hops)
{
    std::vector<double> loudest(d_totals.size());
    for (std::size_t k = 1; k < d_totals.size(); ++k) {
        for (int first = 0; first + width <= hops; ++first) {
            loudest[k] = std::max(loudest[k], window(k, first, width).power);
        }
    }
    const double usual = *std::min_element(loudest.begin() + 1, loudest.end());
    const auto before = d_trusted;
    for (std::size_t k = 1; k < d_totals.size(); ++k) {
        d_trusted[k] = d_trusted[k] && loudest[k] <= usual * louder(width);
    }
    if (trusted_steps() < least_steps) {
        // A narrow lobe that falls between two subcarriers is loudest in its own transients.
        d_trusted = before;
    }
}

//! The factor by which a window's energy must exceed another's to be no chance.
double frame_timing::louder(int width) const
{
    return 1 + harmless_excess + least_deviations * std::sqrt(2.0 / (width * d_hop));
}

int frame_timing::best_fit(int width, int hops) const
{
    int best = 0;
    double least = HUGE_VAL;
    for (int first = 0; first + width <= hops; ++first) {
        if (const double here = misfit(first, width); here < least) {
            least = here;
            best = first;
        }
    }
    return best;
}

std::optional<int> frame_timing::best_shift(const std::complex<float>* frame, int low, int high,
                                            int last)
{
    const auto hops_until = [&](int shift) { return (shift - low + d_layout.size) / d_hop; };
    // These windows end a slot or more before the pilot's, so they can look that much further.
    const int hops = hops_until(std::min(high, last + d_layout.slot));
    // With the margin, so as to end up in the margin's middle.
    const int width = std::min(hops, (d_layout.size + d_layout.plan.margin) / d_hop);
    d_jammed = false;
    if (last < low || width == 0) {
        return std::nullopt;
    }
    // A first guess at DC keeps the sums small.
    const auto dc = moments_of(frame + low + d_layout.guard, d_layout.size).mean;
    accumulate(frame + low, hops, dc);
    d_trusted.assign(d_totals.size(), true);
    distrust_noisy_copies(frame + low, hops, dc);
    d_jammed = trusted_steps() < least_steps;
    if (d_jammed) {
        return std::nullopt;
    }
    distrust_loud_copies(width, hops);
    int best = best_fit(width, hops);
    const double silence = 2 * energy(0, best, width);
    if (silence > louder(width) * (misfit(best, width) - silence) / trusted_steps()) {
        d_trusted[0] = false;
        best = best_fit(width, hops);
    }
    if (best + width == hops && last >= high) {
        return std::nullopt;
    }
    const int shift = std::max(low, low + best * d_hop + (width * d_hop - d_layout.size) / 2);
    if (shift <= last) {
        return shift;
    }
    // The samples end early. The last shift will do if it fits no worse than the best.
    const int symbol = std::max(1, d_layout.size / d_hop);
    const double count = symbol * d_hop;
    const double least = misfit(best + (width - symbol) / 2, symbol);
    const double deviation = least * std::sqrt(2 / (count * (trusted_steps() + 1)));
    const double worse = misfit(std::max(hops_until(last) - symbol, 0), symbol) - least;
    return worse > least_deviations * deviation + harmless_share * energy(2, best, symbol)
               ? std::nullopt
               : std::optional(last);
}

} // namespace gr::pzoom
