// SPDX-License-Identifier: GPL-3.0-or-later
#include <gnuradio/fft/fft.h>
#include <gnuradio/io_signature.h>
#include <gnuradio/pzoom/messages.h>
#include <gnuradio/pzoom/pilot_source.h>

#include <deque>

namespace gr::pzoom
{
namespace
{

std::vector<gr_complex> frame_samples(const frame_format& format)
{
    format.validate();
    gr::fft::fft_complex_rev transform(format.fft_size);
    std::fill_n(transform.get_inbuf(), format.fft_size, gr_complex());
    const auto spectrum = format.pilot_spectrum();
    for (int m = 0; m < format.subcarriers(); ++m) {
        transform.get_inbuf()[format.bin(m)] = spectrum[m];
    }
    transform.execute();
    std::vector<gr_complex> samples(format.length());
    const int start = format.fft_size - format.guard % format.fft_size;
    for (int i = 0; i < format.length(); ++i) {
        samples[i] = transform.get_outbuf()[(start + i) % format.fft_size];
    }
    return samples;
}

class pilot_source_impl : public pilot_source
{
public:
    pilot_source_impl(const frame_format& format, const std::vector<codeword>& sweep, long sweeps,
                      bool on_request)
        : gr::sync_block("pilot_source", gr::io_signature::make(0, 0, 0),
                         gr::io_signature::make(1, 1, sizeof(gr_complex))),
          d_frame(frame_samples(format)), d_sweeps(sweeps), d_on_request(on_request)
    {
        if (sweep.empty() || sweeps < 0) {
            throw std::invalid_argument("pilot_source needs a codeword, and sweeps >= 0");
        }
        for (const auto& word : sweep) {
            d_sweep.push_back(frame_label(0, static_cast<long>(d_sweep.size()), to_pmt(word)));
        }
        message_port_register_in(pmt::mp("pilots"));
        set_msg_handler(pmt::mp("pilots"), [this](const pmt::pmt_t& message) {
            try {
                request(message);
            } catch (const std::exception& error) {
                d_logger->warn("dropped a request for pilots: {}", error.what());
            }
        });
    }

    // By message, as that is what wakes an idle source.
    void send_sweep() override { _post(pmt::mp("pilots"), pmt::make_dict()); }

    int work(int noutput_items, gr_vector_const_void_star& /*input_items*/,
             gr_vector_void_star& output_items) override
    {
        auto* out = static_cast<gr_complex*>(output_items[0]);
        int produced = 0;
        while (produced < noutput_items) {
            if (d_position == 0) {
                const auto label = next_label();
                if (pmt::is_null(label)) {
                    break;
                }
                add_item_tag(0, nitems_written(0) + produced, frame_key(), label);
            }
            const auto count =
                std::min<std::size_t>(noutput_items - produced, d_frame.size() - d_position);
            std::copy_n(&d_frame[d_position], count, out + produced);
            produced += static_cast<int>(count);
            d_position = (d_position + count) % d_frame.size();
        }
        return produced > 0 || d_on_request ? produced : WORK_DONE;
    }

private:
    void request(const pmt::pmt_t& message)
    {
        if (!pmt::is_dict(message)) {
            throw std::invalid_argument("it is no dictionary");
        }
        const auto words = pmt::dict_ref(message, pmt::mp("codewords"), pmt::PMT_NIL);
        if (pmt::is_null(words)) {
            enqueue(d_sweep);
            return;
        }
        const long round = pmt::to_long(pmt::dict_ref(message, pmt::mp("round"), pmt::PMT_NIL));
        std::vector<pmt::pmt_t> labels;
        for (std::size_t i = 0; i < pmt::length(words); ++i) {
            const auto word = to_pmt(codeword_from_pmt(pmt::vector_ref(words, i)));
            labels.push_back(frame_label(round, static_cast<long>(i), word));
        }
        enqueue(labels);
    }

    void enqueue(const std::vector<pmt::pmt_t>& labels)
    {
        d_queue.insert(d_queue.end(), labels.begin(), labels.end());
    }

    pmt::pmt_t next_label()
    {
        if (d_queue.empty() && !d_on_request && (d_sweeps == 0 || d_sent < d_sweeps)) {
            d_queue.assign(d_sweep.begin(), d_sweep.end());
            ++d_sent;
        }
        if (d_queue.empty()) {
            return pmt::PMT_NIL;
        }
        auto label = d_queue.front();
        d_queue.pop_front();
        return label;
    }

    const std::vector<gr_complex> d_frame;
    const long d_sweeps;
    const bool d_on_request;
    std::vector<pmt::pmt_t> d_sweep;
    std::deque<pmt::pmt_t> d_queue;
    std::size_t d_position = 0;
    long d_sent = 0;
};

} // namespace

pilot_source::sptr pilot_source::make(const frame_format& format,
                                      const std::vector<codeword>& sweep, long sweeps,
                                      bool on_request)
{
    return gnuradio::make_block_sptr<pilot_source_impl>(format, sweep, sweeps, on_request);
}

} // namespace gr::pzoom
