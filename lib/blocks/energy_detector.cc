// SPDX-License-Identifier: GPL-3.0-or-later
#include <gnuradio/fft/fft.h>
#include <gnuradio/io_signature.h>
#include <gnuradio/pzoom/energy_detector.h>
#include <gnuradio/pzoom/messages.h>
#include <volk/volk.h>
#include <volk/volk_alloc.hh>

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

class energy_detector_impl : public energy_detector
{
public:
    explicit energy_detector_impl(const frame_format& format)
        : gr::block("energy_detector", gr::io_signature::make(1, 1, sizeof(gr_complex)),
                    gr::io_signature::makev(1, 2, {sizeof(float), sizeof(gr_complex)})),
          d_format(validated(format)), d_lead(format.lead()), d_fft(format.fft_size),
          d_energy(format.fft_size), d_energy_sum(format.fft_size), d_value_sum(format.fft_size)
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
        const bool with_values = output_items.size() > 1;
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
            used += take(in + used, tag_position() - used, with_values);
            if (d_position == d_lead + d_format.symbols * d_format.fft_size) {
                finish_frame(output_items, produced);
                produced += d_format.subcarriers();
            }
        }
        consume_each(used);
        return produced;
    }

private:
    //! Takes samples up to the end of the guard or of the current symbol, and returns how many.
    int take(const gr_complex* in, int available, bool with_values)
    {
        const int size = d_format.fft_size;
        const int into_symbols = d_position - d_lead;
        const int filled = into_symbols < 0 ? 0 : into_symbols % size;
        const int count = std::min(available, into_symbols < 0 ? -into_symbols : size - filled);
        d_position += count;
        if (into_symbols >= 0) {
            std::copy_n(in, count, d_fft.get_inbuf() + filled);
            if (filled + count == size) {
                add_symbol(into_symbols < size, with_values);
            }
        }
        return count;
    }

    void add_symbol(bool first, bool with_values)
    {
        const int size = d_format.fft_size;
        d_fft.execute();
        const gr_complex* spectrum = d_fft.get_outbuf();
        float* energy = first ? d_energy_sum.data() : d_energy.data();
        volk_32fc_magnitude_squared_32f(energy, spectrum, size);
        if (!first) {
            volk_32f_x2_add_32f(d_energy_sum.data(), d_energy_sum.data(), energy, size);
        }
        if (with_values && first) {
            std::copy_n(spectrum, size, d_value_sum.data());
        } else if (with_values) {
            volk_32fc_x2_add_32fc(d_value_sum.data(), d_value_sum.data(), spectrum, size);
        }
    }

    //! Scales the bins, and puts those below the carrier, which the FFT has last, first.
    template <class T>
    void reorder(const T* bins, const std::vector<T>& scale, T* out) const
    {
        const auto below = scale.begin() + d_format.subcarriers() / 2;
        out = std::transform(scale.begin(), below, bins + d_format.bin(0), out, std::multiplies());
        std::transform(below, scale.end(), bins, out, std::multiplies());
    }

    void finish_frame(gr_vector_void_star& outputs, int offset)
    {
        reorder(d_energy_sum.data(), d_energy_scale, static_cast<float*>(outputs[0]) + offset);
        if (outputs.size() > 1) {
            reorder(d_value_sum.data(), d_value_scale,
                    static_cast<gr_complex*>(outputs[1]) + offset);
        }
        for (unsigned port = 0; d_label && port < outputs.size(); ++port) {
            add_item_tag(port, nitems_written(port) + offset, frame_key(), d_label);
        }
        d_label.reset();
        d_position = 0;
    }

    const frame_format d_format;
    const int d_lead;
    gr::fft::fft_complex_fwd d_fft;
    volk::vector<float> d_energy;
    volk::vector<float> d_energy_sum;
    volk::vector<gr_complex> d_value_sum;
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
