// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include <algorithm>
#include <complex>
#include <cstdint>
#include <vector>

namespace gr::pzoom
{

//! Samples that are kept elsewhere, addressed by position in the whole stream.
class sample_view
{
public:
    sample_view(const std::complex<float>* last_plus_one, std::int64_t end)
        : d_past(last_plus_one), d_end(end)
    {
    }

    std::int64_t end() const { return d_end; }
    const std::complex<float>* at(std::int64_t position) const
    {
        return d_past + (position - d_end);
    }

private:
    const std::complex<float>* d_past;
    std::int64_t d_end;
};

//! The recent part of a stream, addressed by position in the whole stream.
template <class T>
class history
{
public:
    std::int64_t begin() const { return d_begin; }
    std::int64_t end() const { return d_end; }
    const T* at(std::int64_t position) const { return d_items.data() + (position - d_begin); }

    //! Makes room for `count` more items, which the caller must write.
    T* extend(std::size_t count)
    {
        const auto used = static_cast<std::size_t>(d_end - d_begin);
        if (used + count > d_items.size()) {
            d_items.resize(used + count);
        }
        d_end += static_cast<std::int64_t>(count);
        return d_items.data() + used;
    }

    void append(const T* items, std::size_t count) { std::copy_n(items, count, extend(count)); }

    //! Allows what lies before `position` to go. It goes in large pieces, to save copying.
    void release(std::int64_t position)
    {
        if (position - d_begin > 2 * (d_end - position)) {
            std::copy(at(position), at(d_end), d_items.data());
            d_begin = position;
        }
    }

    void restart(std::int64_t position) { d_begin = d_end = position; }

private:
    std::vector<T> d_items;
    std::int64_t d_begin = 0;
    std::int64_t d_end = 0;
};

using sample_history = history<std::complex<float>>;

//! The mean of some samples, and their mean power about it.
struct moments {
    std::complex<float> mean;
    float power = 0;
};

moments moments_of(const std::complex<float>* samples, int count);

//! The same for `parts` times `count` samples, where a sum in single precision would be too coarse.
moments moments_of_run(const std::complex<float>* samples, int count, int parts);

//! Those of `parts` runs of `count` samples, one after the other.
void moments_of_each(const std::complex<float>* samples, int count, std::int64_t parts,
                     moments* each);

} // namespace gr::pzoom
