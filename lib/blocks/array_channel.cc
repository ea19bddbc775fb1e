// SPDX-License-Identifier: GPL-3.0-or-later
#include "channel_settings.h"
#include "kernels/noise.h"
#include "steered_block.h"

#include <gnuradio/io_signature.h>
#include <gnuradio/math.h>
#include <gnuradio/pzoom/array_channel.h>

#include <atomic>
#include <cmath>
#include <complex>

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
          steered_block(format, initial), d_settings(initial.elements()), d_random(seed)
    {
        array_channel_impl::set_paths(paths);
        array_channel_impl::set_noise_power(noise_power);
    }

    void set_paths(const path_table& paths) override { d_settings.set_paths(design(), paths); }
    void set_noise_power(double noise_power) override { d_settings.set_noise_power(noise_power); }

    void set_doppler(double cycles_per_sample) override
    {
        if (!std::isfinite(cycles_per_sample)) {
            throw std::invalid_argument("the Doppler shift must be finite");
        }
        d_next_doppler = cycles_per_sample;
    }

    std::uint64_t dropped() const override { return dropped_codewords(); }

private:
    void clear() override { d_filter = {}; }

    void steer(const codeword& word, bool changed) override
    {
        d_doppler = d_next_doppler;
        if (d_settings.update() || changed) {
            d_filter.set_taps(design().combined(word, d_settings.paths()));
        }
    }

    void filter(const gr_vector_const_void_star& inputs, gr_vector_void_star& outputs,
                std::size_t first, std::size_t count) override
    {
        auto* out = static_cast<gr_complex*>(outputs[0]) + first;
        d_filter.filter(static_cast<const gr_complex*>(inputs[0]) + first, out, count);
        shift(out, count);
        add_noise(out, count, d_settings.noise_amplitude(), d_random);
    }

    // In double precision: a walker turns the phase by less in a sample than a float resolves.
    void shift(gr_complex* samples, std::size_t count)
    {
        if (d_doppler == 0 && d_cycles == 0) {
            return;
        }
        const auto step = std::polar(1.0, 2 * GR_M_PI * d_doppler);
        auto phasor = std::polar(1.0, 2 * GR_M_PI * d_cycles);
        for (std::size_t i = 0; i < count; ++i) {
            samples[i] *= gr_complex(phasor);
            phasor *= step;
        }
        d_cycles = std::fmod(d_cycles + d_doppler * static_cast<double>(count), 1.0);
    }

    std::atomic<double> d_next_doppler = 0;
    double d_doppler = 0;
    double d_cycles = 0;
    channel_settings d_settings;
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
