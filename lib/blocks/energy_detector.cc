// SPDX-License-Identifier: GPL-3.0-or-later
#include "kernels/numerics/simd.h"

#include <gnuradio/fft/fft.h>
#include <gnuradio/io_signature.h>
#include <gnuradio/pzoom/energy_detector.h>
#include <gnuradio/pzoom/messages.h>

#include <algorithm>

namespace gr::pzoom
{
namespace
{

// With GNU Radio's default of 8192, this block and its feeder keep putting each other to sleep,
// which costs more than the FFT. More than this only adds latency.
constexpr int input_buffer_samples = 65536;

frame_format validated(const frame_format& format)
{
    format.validate();
    return format;
}

//! [subcarrier], over a frame's symbols. `values` is null if nobody wants them.
struct frame_sums {
    float* energies;
    gr_complex* values;
};

class energy_detector_impl : public energy_detector
{
public:
    explicit energy_detector_impl(const frame_format& format)
        : gr::block("energy_detector", gr::io_signature::make(1, 1, sizeof(gr_complex)),
                    gr::io_signature::makev(1, 2, {sizeof(float), sizeof(gr_complex)})),
          d_format(validated(format)), d_lead(format.lead()), d_length(format.length()),
          d_fft(format.fft_size), d_energy_sum(format.subcarriers()),
          d_value_sum(format.subcarriers())
    {
        const auto symbols = static_cast<float>(format.symbols);
        for (const auto pilot : format.pilot_spectrum()) {
            const auto undo =
                pilot == 0.F ? 0.F : 1.F / (pilot * static_cast<float>(format.fft_size));
            d_energy_scale.push_back(std::norm(undo) / symbols);
            d_value_scale.push_back(undo / symbols);
        }
        set_tag_propagation_policy(TPP_DONT);
        set_output_multiple(format.subcarriers());
        // The scheduler uses the rate only to size the input buffer, for two output multiples.
        set_relative_rate(format.subcarriers(), input_buffer_samples / 2);
    }

    // A restart begins a new stream, so the rest of a frame will not come.
    bool start() override
    {
        d_label.reset();
        d_position = 0;
        return true;
    }

    void forecast(int /*noutput_items*/, gr_vector_int& required) override { required[0] = 1; }

    int general_work(int noutput_items, gr_vector_int& ninput_items,
                     gr_vector_const_void_star& input_items,
                     gr_vector_void_star& output_items) override
    {
        const auto* in = static_cast<const gr_complex*>(input_items[0]);
        auto* energies = static_cast<float*>(output_items[0]);
        auto* values =
            output_items.size() > 1 ? static_cast<gr_complex*>(output_items[1]) : nullptr;
        get_tags_in_window(d_tags, 0, 0, ninput_items[0], frame_key());
        std::stable_sort(d_tags.begin(), d_tags.end(), gr::tag_t::offset_compare);
        auto tag = d_tags.begin();
        const auto tag_position = [&, start = nitems_read(0)] {
            return tag == d_tags.end() ? ninput_items[0] : static_cast<int>(tag->offset - start);
        };
        int used = 0;
        int produced = 0;
        while (used < ninput_items[0] && produced < noutput_items) {
            for (; tag_position() == used; ++tag) {
                d_position = is_trimmed(tag->value) ? d_lead : 0;
                d_label = tag->value;
            }
            used += take(in + used, tag_position() - used,
                         {energies + produced, values != nullptr ? values + produced : nullptr});
            if (d_position == d_length) {
                finish_frame(output_items.size(), produced);
                produced += d_format.subcarriers();
            }
        }
        consume_each(used);
        return produced;
    }

private:
    //! Takes samples up to the end of the guard or of the current symbol, and returns how many.
    int take(const gr_complex* in, int available, const frame_sums& out)
    {
        const int size = d_format.fft_size;
        const int into_symbols = d_position - d_lead;
        const int filled = into_symbols < 0 ? 0 : into_symbols % size;
        const int count = std::min(available, into_symbols < 0 ? -into_symbols : size - filled);
        d_position += count;
        if (into_symbols < 0) {
            return count;
        }
        std::copy_n(in, count, d_fft.get_inbuf() + filled);
        if (filled + count == size) {
            const bool last = d_position == d_length;
            d_fft.execute();
            const frame_sums kept{d_energy_sum.data(),
                                  out.values != nullptr ? d_value_sum.data() : nullptr};
            add_symbol(into_symbols < size, last ? out : kept);
        }
        return count;
    }

    //! Writes the sums so far, with this symbol's, to `sums`. The FFT has the lower subcarriers
    //! last.
    void add_symbol(bool first, const frame_sums& sums)
    {
        const gr_complex* bins = d_fft.get_outbuf();
        const int below = d_format.subcarriers() / 2;
        const auto add = [&](auto* out, const auto& kept, const auto& scale, const auto& term) {
            const auto run = [first, out, before = kept.data(), factor = scale.data(),
                              &term](const gr_complex* x, int from, int end) {
                for (int m = from; m < end; ++m) {
                    const auto part = factor[m] * term(x[m - from]);
                    out[m] = first ? part : before[m] + part;
                }
            };
            run(bins + d_format.fft_size - below, 0, below);
            run(bins, below, d_format.subcarriers());
        };
        simd::vectorized([&] {
            add(sums.energies, d_energy_sum, d_energy_scale, [](auto x) { return std::norm(x); });
            if (sums.values != nullptr) {
                add(sums.values, d_value_sum, d_value_scale, [](auto x) { return x; });
            }
        });
    }

    void finish_frame(std::size_t outputs, int offset)
    {
        for (unsigned port = 0; d_label && port < outputs; ++port) {
            add_item_tag(port, nitems_written(port) + offset, frame_key(), d_label);
        }
        d_label.reset();
        d_position = 0;
    }

    const frame_format d_format;
    const int d_lead;
    const int d_length;
    gr::fft::fft_complex_fwd d_fft;
    std::vector<float> d_energy_sum;
    std::vector<gr_complex> d_value_sum;
    std::vector<float> d_energy_scale;
    std::vector<gr_complex> d_value_scale;
    std::vector<gr::tag_t> d_tags;
    pmt::pmt_t d_label;
    int d_position = 0;
};

} // namespace

energy_detector::sptr energy_detector::make(const frame_format& format)
{
    return gnuradio::make_block_sptr<energy_detector_impl>(format);
}

} // namespace gr::pzoom
