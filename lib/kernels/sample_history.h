// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include <complex>
#include <cstdint>
#include <vector>

namespace gr::pzoom
{

//! The recent part of a stream, addressed by position in the whole stream.
template <class T>
class history
{
public:
    std::int64_t begin() const { return d_begin; }
    std::int64_t end() const { return d_begin + static_cast<std::int64_t>(d_items.size()); }
    const T* at(std::int64_t position) const { return d_items.data() + (position - d_begin); }

    void append(const T* items, std::size_t count)
    {
        d_items.insert(d_items.end(), items, items + count);
    }

    //! Allows what lies before `position` to go. It goes in large pieces, to save copying.
    void release(std::int64_t position)
    {
        if (position - d_begin > end() - position) {
            d_items.erase(d_items.begin(), d_items.begin() + (position - d_begin));
            d_begin = position;
        }
    }

    void restart(std::int64_t position)
    {
        d_items.clear();
        d_begin = position;
    }

private:
    std::vector<T> d_items;
    std::int64_t d_begin = 0;
};

using sample_history = history<std::complex<float>>;

//! The mean of some samples, and their mean power about it.
struct moments {
    std::complex<float> mean;
    float power = 0;
};

moments moments_of(const std::complex<float>* samples, int count);

} // namespace gr::pzoom
