// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include <cstddef>
#include <cstring>
#include <new>
#include <vector>

namespace gr::pzoom
{

//! Blocks that start on a cache line. Each thread keeps a few that it has given back, since a step
//! of a fit takes some tens of tables, and malloc would cost a fifth of it.
void* take_block(std::size_t bytes);
void give_block(void* block, std::size_t bytes) noexcept;

template <class T>
struct recycling_allocator {
    using value_type = T;

    recycling_allocator() = default;
    template <class Other>
    recycling_allocator(const recycling_allocator<Other>& /*other*/)
    {
    }

    T* allocate(std::size_t count) { return static_cast<T*>(take_block(count * sizeof(T))); }
    void deallocate(T* block, std::size_t count) { give_block(block, count * sizeof(T)); }

    template <class Other>
    void construct(Other* place)
    {
        new (place) Other;
    }

    bool operator==(const recycling_allocator& /*other*/) const { return true; }
    bool operator!=(const recycling_allocator& /*other*/) const { return false; }
};

//! A vector for short-lived tables. Given a size and no value, it is left uninitialized.
template <class T>
using recycled = std::vector<T, recycling_allocator<T>>;

//! Faster than the constructor that takes a value, which sets one entry at a time.
template <class T>
recycled<T> zeros(std::size_t size)
{
    recycled<T> table(size);
    std::memset(static_cast<void*>(table.data()), 0, size * sizeof(T));
    return table;
}

} // namespace gr::pzoom
