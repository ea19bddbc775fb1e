// SPDX-License-Identifier: GPL-3.0-or-later
#include "vernier_lags.h"

#include <algorithm>
#include <cstdint>
#include <limits>
#include <map>
#include <mutex>
#include <random>

namespace gr::pzoom
{
namespace
{

// Noise must bridge the whole distance, and so does so far more often than a gap helps it to. This
// is the squared ratio of the two distances that is aimed for.
constexpr std::int64_t erasure_weight = 5;

//! The least squared distance between the phases of two offsets, or any value up to `to_beat`.
std::int64_t least_distance(const std::vector<int>& lags, std::int64_t size, std::int64_t to_beat)
{
    const auto steps = static_cast<std::int64_t>(lags.size()) + 1;
    std::vector<std::int64_t> phases(steps);
    std::int64_t least = std::numeric_limits<std::int64_t>::max();
    for (std::int64_t k = 1; 2 * k <= size && least > to_beat; ++k) {
        for (std::size_t i = 0; i < lags.size(); ++i) {
            phases[i] = k * lags[i] % size;
        }
        std::int64_t twice_all = 0;
        std::int64_t largest = 0;
        for (const auto phase : phases) {
            std::int64_t own = 0;
            for (const auto other : phases) {
                const auto apart =
                    std::min(std::abs(phase - other), size - std::abs(phase - other));
                own += apart * apart;
            }
            twice_all += own;
            largest = std::max(largest, own);
        }
        const std::int64_t erased = twice_all - 2 * largest;
        least = std::min({least, twice_all * (steps - 1), erasure_weight * erased * steps});
    }
    return least;
}

std::vector<int> search(int size)
{
    // Each vernier tells about five phases apart.
    std::vector<int> lags;
    for (std::int64_t told = 1; 2 * told < 3L * size; told *= 5) {
        lags.push_back(0);
    }
    auto best = lags;
    std::int64_t best_distance = -1;
    std::minstd_rand random; // NOLINT(bugprone-random-generator-seed): the format fixes the seed
    for (int trials = std::min((1 << 22) / size, 1 << 14) + 1; trials > 0; --trials) {
        for (int& lag : lags) {
            lag = 1 + static_cast<int>(random() % std::max(size / 2, 1));
        }
        if (const auto here = least_distance(lags, size, best_distance); here > best_distance) {
            best_distance = here;
            best = lags;
        }
    }
    return best;
}

} // namespace

std::vector<int> vernier_lags(int fft_size)
{
    static std::mutex mutex;
    static std::map<int, std::vector<int>> known;
    const std::scoped_lock lock(mutex);
    auto& lags = known[fft_size];
    if (lags.empty()) {
        lags = search(fft_size);
    }
    return lags;
}

} // namespace gr::pzoom
