// SPDX-License-Identifier: GPL-3.0-or-later
#include "channel_settings.h"
#include "kernels/streams/noise.h"
#include "kernels/streams/replaying_filter.h"
#include "steered_block.h"

#include <gnuradio/io_signature.h>
#include <gnuradio/math.h>
#include <gnuradio/pzoom/array_channel.h>

#include <atomic>
#include <cmath>
#include <complex>
#include <map>

namespace gr::pzoom
{
namespace
{

// Enough for the 127 pilots of a 127 x 127 array. The rest of a longer sweep is filtered each time.
constexpr std::size_t most_kept_bytes = 32 << 20;

//! Which of the sweep's pilots a frame's label names, if any.
std::optional<long> sweep_index(const pmt::pmt_t& label)
{
    static const auto round_key = pmt::mp("round");
    static const auto index_key = pmt::mp("index");
    const auto round = pmt::dict_ref(label, round_key, pmt::PMT_NIL);
    const auto index = pmt::dict_ref(label, index_key, pmt::PMT_NIL);
    const bool named = pmt::is_integer(round) && pmt::to_long(round) == 0 && pmt::is_integer(index);
    return named ? std::optional(pmt::to_long(index)) : std::nullopt;
}

bool same(const codeword& a, const codeword& b)
{
    return a.row_delays_s == b.row_delays_s && a.row_weights == b.row_weights &&
           a.column_delays_s == b.column_delays_s && a.column_weights == b.column_weights;
}

//! A still user gets the same response to every sweep, so each pilot's is computed once. The
//! Doppler shift and the noise come afterwards, and are never repeated.
class array_channel_impl : public array_channel, public steered_block
{
public:
    array_channel_impl(const frame_format& format, const codeword& initial, const path_table& paths,
                       double noise_power, std::uint64_t seed)
        : gr::sync_block("array_channel", gr::io_signature::make(1, 1, sizeof(gr_complex)),
                         gr::io_signature::make(1, 1, sizeof(gr_complex))),
          steered_block(format, initial), d_settings(initial.elements()),
          d_frame_length(format.length()), d_noise(seed)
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
    struct kept_pilot {
        codeword word;
        std::shared_ptr<filter_recording> recording;

        std::size_t bytes() const
        {
            const std::size_t entries = word.row_weights.size() + word.column_weights.size();
            return recording->most_bytes() + entries * 3 * sizeof(double);
        }
    };

    void clear() override { d_filter = {}; }

    void steer(const codeword& word, bool changed) override
    {
        d_doppler = d_next_doppler;
        const bool moved = d_settings.update();
        if (moved) {
            d_pilots.clear();
            d_kept_bytes = 0;
        }
        if (const auto index = sweep_index(opening_label())) {
            d_filter.begin(pilot_recording(*index, word, moved || changed));
        } else if (moved || changed) {
            d_filter.begin(std::make_shared<filter_recording>(taps_of(word), 0));
        }
    }

    filter_taps taps_of(const codeword& word) const
    {
        return design().combined(word, d_settings.paths());
    }

    std::shared_ptr<filter_recording> pilot_recording(long index, const codeword& word,
                                                      bool new_taps)
    {
        const auto kept = d_pilots.find(index);
        if (kept != d_pilots.end() && same(kept->second.word, word)) {
            return kept->second.recording;
        }
        auto recording = std::make_shared<filter_recording>(
            new_taps ? taps_of(word) : d_filter.taps(), d_frame_length);
        if (kept != d_pilots.end()) {
            d_kept_bytes -= kept->second.bytes();
            d_pilots.erase(kept);
        }
        if (const kept_pilot pilot{word, recording};
            d_kept_bytes + pilot.bytes() <= most_kept_bytes) {
            d_kept_bytes += pilot.bytes();
            d_pilots.emplace(index, pilot);
        }
        return recording;
    }

    void filter(const gr_vector_const_void_star& inputs, gr_vector_void_star& outputs,
                std::size_t first, std::size_t count) override
    {
        auto* out = static_cast<gr_complex*>(outputs[0]) + first;
        d_filter.filter(static_cast<const gr_complex*>(inputs[0]) + first, out, count);
        shift(out, count);
        d_noise.add(out, count, d_settings.noise_amplitude());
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
    const std::size_t d_frame_length;
    //! By their index in the sweep, and only for the present paths.
    std::map<long, kept_pilot> d_pilots;
    std::size_t d_kept_bytes = 0;
    replaying_filter d_filter;
    gaussian_noise d_noise;
};

} // namespace

array_channel::sptr array_channel::make(const frame_format& format, const codeword& initial,
                                        const path_table& paths, double noise_power,
                                        std::uint64_t seed)
{
    return gnuradio::make_block_sptr<array_channel_impl>(format, initial, paths, noise_power, seed);
}

} // namespace gr::pzoom
