// SPDX-License-Identifier: GPL-3.0-or-later
#include "recycled.h"

#include <array>

namespace gr::pzoom
{
namespace
{

constexpr std::size_t line = 64;
constexpr std::align_val_t alignment{line};
// Blocks of line * 2^k bytes are kept, for so many k, and up to so many bytes of each size.
constexpr std::size_t sizes = 12;
constexpr std::size_t most_bytes = 1 << 19;

//! Each kept block begins with the address of the next.
struct shelf {
    void* first;
    std::size_t bytes;
};

thread_local std::array<shelf, sizes> shelves{};

//! Frees them as the thread ends, and marks the shelves as full for any block that comes later.
struct clearance {
    ~clearance()
    {
        for (shelf& each : shelves) {
            while (each.first != nullptr) {
                void* block = each.first;
                each.first = *static_cast<void**>(block);
                ::operator delete(block, alignment);
            }
            each.bytes = most_bytes;
        }
    }
};

std::size_t shelf_of(std::size_t bytes)
{
    return bytes <= line ? 0 : 64 - __builtin_clzll((bytes - 1) / line);
}

} // namespace

void* take_block(std::size_t bytes)
{
    const std::size_t k = shelf_of(bytes);
    if (k >= sizes) {
        return ::operator new(bytes, alignment);
    }
    shelf& own = shelves[k];
    void* block = own.first;
    if (block == nullptr) {
        return ::operator new(line << k, alignment);
    }
    own = {*static_cast<void**>(block), own.bytes - (line << k)};
    return block;
}

void give_block(void* block, std::size_t bytes) noexcept
{
    thread_local const clearance at_end;
    const std::size_t k = shelf_of(bytes);
    if (k >= sizes || shelves[k].bytes >= most_bytes) {
        ::operator delete(block, alignment);
        return;
    }
    *static_cast<void**>(block) = shelves[k].first;
    shelves[k] = {block, shelves[k].bytes + (line << k)};
}

} // namespace gr::pzoom
