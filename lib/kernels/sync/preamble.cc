// SPDX-License-Identifier: GPL-3.0-or-later
#include "preamble.h"
#include "vernier_lags.h"

#include <algorithm>
#include <array>

namespace gr::pzoom
{
namespace
{

// A run has so many symbols for each of the pilot's. With one, the steps would need 2 dB more than
// the estimators do.
constexpr int repeats_per_symbol = 2;
// The search tries more offsets and drifts the longer a run is, and few oscillators hold for more.
constexpr int most_repeats = 256;
// Each end of the silence is left out by a run over this.
constexpr int runs_per_end = 8;

int repeats_of(const frame_format& format)
{
    const bool has_runs = format.preamble.version >= 3 && format.symbols > 1;
    return has_runs ? std::min(repeats_per_symbol * format.symbols, most_repeats) : 1;
}

//! The base-4 digits that tell `count` values apart.
int digits_for(int count)
{
    int digits = 1;
    while ((1L << 2 * digits) < count) {
        ++digits;
    }
    return digits;
}

} // namespace

std::complex<float> quarter_turns(int count)
{
    constexpr std::array<std::complex<float>, 4> turns = {{{1, 0}, {0, 1}, {-1, 0}, {0, -1}}};
    return turns[count & 3];
}

preamble_layout::preamble_layout(const frame_format& format)
    : plan(format.preamble), size(format.fft_size), guard(format.guard),
      repeats(repeats_of(format)), run(repeats * size), slot(guard + run),
      quiet(guard + repeats / runs_per_end * size)
{
    whole_offsets = size / 2;
    std::vector<int> lags;
    if (plan.version == 1) {
        const int widest = (size - 1) / 2;
        for (int left = digits_for(2 * std::min(plan.offset_range, widest) + 2); left > 0; --left) {
            lags.push_back(std::max(1, size >> 2 * (lags.size() + 1)));
        }
        whole_offsets = std::min((1 << 2 * lags.size()) / 2 - 1, widest);
    } else {
        lags = vernier_lags(size);
        mark = 1;
    }
    verniers = static_cast<int>(lags.size());
    digits = plan.blank_digits + digits_for(1 + plan.sweep_pilots + last_round * plan.round_pilots);
    windows = {slot + guard, 2 * slot, 3 * slot};
    for (const int lag : lags) {
        windows.push_back(windows.back() + slot + lag);
    }
    for (int digit = 0; digit < digits; ++digit) {
        windows.push_back(windows.back() + slot);
    }
    length = windows.back() + std::max(format.symbols, repeats) * size;
    lead = length - format.symbols * size;
}

moments preamble_layout::silence_in(const std::complex<float>* frame) const
{
    return repeats == 1 ? moments_of(frame + quiet, size)
                        : moments_of_run(frame + quiet, size, (run - 2 * (quiet - guard)) / size);
}

std::vector<int> preamble_layout::encode(pilot_id pilot) const
{
    int code = 1 + pilot.index;
    if (pilot.round > 0) {
        code += plan.sweep_pilots + (pilot.round - 1) * plan.round_pilots;
    }
    std::vector<int> turns(digits);
    for (int digit = plan.blank_digits; digit < digits; ++digit) {
        turns[digit] = code % 4;
        code /= 4;
    }
    return turns;
}

std::optional<pilot_id> preamble_layout::decode(const std::vector<int>& turns) const
{
    if (std::count(turns.begin(), turns.begin() + plan.blank_digits, 0) < plan.blank_digits) {
        return std::nullopt;
    }
    int code = 0;
    for (int digit = digits - 1; digit >= plan.blank_digits; --digit) {
        code = 4 * code + turns[digit];
    }
    const int later = code - 1 - plan.sweep_pilots;
    if (code == 0 || later >= last_round * plan.round_pilots) {
        return std::nullopt;
    }
    return later < 0 ? pilot_id{0, code - 1}
                     : pilot_id{1 + later / plan.round_pilots, later % plan.round_pilots};
}

std::vector<int> preamble_layout::copy_turns(pilot_id pilot) const
{
    std::vector<int> made(first_digit());
    made[first_vernier] = mark;
    const auto named = encode(pilot);
    made.insert(made.end(), named.begin(), named.end());
    // Backwards, so that the pilot itself is never turned.
    std::vector<int> turns(windows.size());
    for (int step = steps() - 1; step >= 0; --step) {
        turns[step] = (turns[step + 1] - made[step]) & 3;
    }
    return turns;
}

void preamble_layout::write(const std::vector<std::complex<float>>& symbol, pilot_id pilot,
                            std::vector<std::complex<float>>& frame) const
{
    const auto turns = copy_turns(pilot);
    frame.resize(length);
    std::fill_n(frame.begin(), slot, std::complex<float>());
    int end = length;
    for (int copy = steps(); copy >= 0; --copy) {
        const int first = copy == 0 ? slot : windows[copy - 1] + run;
        const auto phase = quarter_turns(turns[copy]);
        int place = (size - (windows[copy] - first) % size) % size;
        for (int n = first; n < end; n += size - place, place = 0) {
            const auto from = symbol.begin() + place;
            std::transform(from, from + std::min(size - place, end - n), frame.begin() + n,
                           [phase](std::complex<float> value) { return phase * value; });
        }
        end = first;
    }
}

} // namespace gr::pzoom
