// SPDX-License-Identifier: GPL-3.0-or-later
#include "steered_block.h"

#include <gnuradio/io_signature.h>
#include <gnuradio/pzoom/array_channel.h>

#include <mutex>
#include <optional>
#include <random>

namespace gr::pzoom
{
namespace
{

class array_channel_impl : public array_channel, public steered_block
{
public:
    array_channel_impl(const frame_format& format, const codeword& initial, const path_table& paths,
                       double noise_power, std::uint64_t seed)
        : gr::sync_block("array_channel", gr::io_signature::make(1, 1, sizeof(gr_complex)),
                         gr::io_signature::make(1, 1, sizeof(gr_complex))),
          steered_block(format, initial), d_elements(initial.elements()), d_random(seed)
    {
        array_channel_impl::set_paths(paths);
        array_channel_impl::set_noise_power(noise_power);
    }

    void set_paths(const path_table& paths) override
    {
        if (paths.elements != d_elements) {
            throw std::invalid_argument("the channel has " + std::to_string(paths.elements) +
                                        " elements, and the array " + std::to_string(d_elements));
        }
        design().check(paths.delays_s);
        path_table baseband = paths;
        for (std::size_t i = 0; i < paths.gains.size(); ++i) {
            baseband.gains[i] = design().at_carrier(paths.gains[i], paths.delays_s[i]);
        }
        const std::scoped_lock lock(d_mutex);
        d_next_paths = std::move(baseband);
    }

    void set_noise_power(double noise_power) override
    {
        if (!(noise_power >= 0 && std::isfinite(noise_power))) {
            throw std::invalid_argument("the noise power must be finite and not negative");
        }
        const std::scoped_lock lock(d_mutex);
        d_next_noise = static_cast<float>(std::sqrt(noise_power));
    }

    std::uint64_t dropped() const override { return dropped_codewords(); }

private:
    void clear() override { d_filter = {}; }

    void steer(const codeword& word, bool changed) override
    {
        {
            const std::scoped_lock lock(d_mutex);
            d_noise = d_next_noise;
            if (d_next_paths) {
                d_paths = std::move(*d_next_paths);
                d_next_paths.reset();
                changed = true;
            }
        }
        if (changed) {
            d_filter.set_taps(design().combined(word, d_paths));
        }
    }

    void filter(const gr_complex* in, gr_vector_void_star& outputs, std::size_t first,
                std::size_t count) override
    {
        auto* out = static_cast<gr_complex*>(outputs[0]) + first;
        d_filter.filter(in + first, out, count);
        // Box-Muller by hand: std::normal_distribution differs between standard libraries.
        for (std::size_t i = 0; d_noise > 0 && i < count; ++i) {
            const std::uint64_t bits = d_random();
            const float level = (static_cast<float>(bits >> 32U) + 0.5F) * 0x1p-32F;
            const float turn = static_cast<float>(bits & 0xffffffffU) * 0x1p-32F;
            out[i] += std::polar(d_noise * std::sqrt(-std::log(level)), 6.2831853F * turn);
        }
    }

    const std::size_t d_elements;
    std::mutex d_mutex;
    std::optional<path_table> d_next_paths;
    float d_next_noise = 0;
    path_table d_paths;
    float d_noise = 0;
    switched_filter d_filter;
    std::mt19937_64 d_random;
};

} // namespace

array_channel::sptr array_channel::make(const frame_format& format, const codeword& initial,
                                        const path_table& paths, double noise_power,
                                        std::uint64_t seed)
{
    return gnuradio::make_block_sptr<array_channel_impl>(format, initial, paths, noise_power, seed);
}

} // namespace gr::pzoom
