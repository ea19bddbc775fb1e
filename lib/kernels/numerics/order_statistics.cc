// SPDX-License-Identifier: GPL-3.0-or-later
#include "order_statistics.h"
#include "simd.h"

#include <algorithm>
#include <cmath>
#include <cstdint>
#include <stdexcept>

namespace gr::pzoom
{
namespace
{

//! Between a float's bits and a whole number that has the same order; it is its own inverse.
std::int32_t reordered(std::int32_t bits)
{
    return bits < 0 ? bits ^ INT32_MAX : bits;
}

//! A whole number that sorts as `value` does. Loops over these vectorize, unlike those over floats.
std::int32_t key_of(float value, float instead_of_nan)
{
    const float number = std::isnan(value) ? instead_of_nan : value;
    std::int32_t bits = 0;
    std::memcpy(&bits, &number, sizeof bits);
    return reordered(bits);
}

float value_of(std::int32_t key)
{
    const std::int32_t bits = reordered(key);
    float value = 0;
    std::memcpy(&value, &bits, sizeof value);
    return value;
}

} // namespace

// By bisection on the value. Counting has no branches to mispredict, which makes it several times
// as fast as std::nth_element.
float median(const std::vector<float>& values)
{
    thread_local std::vector<std::int32_t> all_keys;
    all_keys.resize(values.size());
    std::int32_t* keys = all_keys.data();
    const auto count = static_cast<int>(values.size());
    const int wanted = (count + 1) / 2;
    std::int32_t found = INT32_MIN;
    simd::vectorized([&found, keys, count, wanted, numbers = values.data()] {
        std::int32_t low = INT32_MAX;
        std::int32_t high = INT32_MIN;
        for (int n = 0; n < count; ++n) {
            const std::int32_t key = keys[n] = key_of(numbers[n], HUGE_VALF);
            low = std::min(low, key);
            high = std::max(high, key);
        }
        for (int up_to = 0; low < high && up_to != wanted;) {
            const auto middle = static_cast<std::int32_t>(low + (std::int64_t{high} - low) / 2);
            up_to = count;
            for (int n = 0; n < count; ++n) {
                up_to -= keys[n] > middle ? 1 : 0;
            }
            if (up_to < wanted) {
                low = middle + 1;
            } else {
                high = middle;
            }
        }
        std::int32_t last = INT32_MIN;
        for (int n = 0; n < count; ++n) {
            const std::int32_t key = keys[n] > high ? INT32_MIN : keys[n];
            last = last > key ? last : key;
        }
        found = last;
    });
    return value_of(found);
}

float largest(const float* values, std::size_t count)
{
    std::int32_t found = 0;
    simd::vectorized([&] {
        std::int32_t most = key_of(-HUGE_VALF, 0);
        for (std::size_t n = 0; n < count; ++n) {
            most = std::max(most, key_of(values[n], -HUGE_VALF));
        }
        found = most;
    });
    return value_of(found);
}

// Hoare's selection. Each value is written to both sides of the pivot and kept on one, so that no
// branch depends on the data; on noise, such branches are most of the cost of std::nth_element.
double ranked(std::vector<double> values, std::size_t rank)
{
    if (rank >= values.size()) {
        throw std::invalid_argument("there is no value of that rank");
    }
    std::vector<double> others(values.size());
    for (std::size_t count = values.size();;) {
        const double a = values[count / 4];
        const double b = values[count / 2];
        const double pivot =
            std::max(std::min(a, b), std::min(std::max(a, b), values[3 * count / 4]));
        std::size_t below = 0;
        std::size_t above = 0;
        for (std::size_t i = 0; i < count; ++i) {
            const double value = values[i];
            values[below] = others[above] = value;
            below += static_cast<std::size_t>(value < pivot);
            above += static_cast<std::size_t>(value > pivot);
        }
        if (rank < below) {
            count = below;
        } else if (rank >= count - above) {
            rank -= count - above;
            count = above;
            values.swap(others);
        } else {
            return pivot;
        }
    }
}

} // namespace gr::pzoom
