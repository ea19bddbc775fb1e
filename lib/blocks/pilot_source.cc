// SPDX-License-Identifier: GPL-3.0-or-later
#include "kernels/preamble.h"

#include <gnuradio/fft/fft.h>
#include <gnuradio/io_signature.h>
#include <gnuradio/pzoom/messages.h>
#include <gnuradio/pzoom/pilot_source.h>

#include <deque>

namespace gr::pzoom
{
namespace
{

std::vector<gr_complex> symbol_samples(const frame_format& format)
{
    format.validate();
    gr::fft::fft_complex_rev transform(format.fft_size);
    std::fill_n(transform.get_inbuf(), format.fft_size, gr_complex());
    const auto spectrum = format.pilot_spectrum();
    for (int m = 0; m < format.subcarriers(); ++m) {
        transform.get_inbuf()[format.bin(m)] = spectrum[m];
    }
    transform.execute();
    return {transform.get_outbuf(), transform.get_outbuf() + format.fft_size};
}

class pilot_source_impl : public pilot_source
{
public:
    pilot_source_impl(const frame_format& format, const std::vector<codeword>& sweep, long sweeps,
                      bool on_request)
        : gr::sync_block("pilot_source", gr::io_signature::make(0, 0, 0),
                         gr::io_signature::make(1, 1, sizeof(gr_complex))),
          d_symbol(symbol_samples(format)), d_frame(format.length()), d_sweeps(sweeps),
          d_on_request(on_request)
    {
        if (sweep.empty() || sweeps < 0) {
            throw std::invalid_argument("pilot_source needs a codeword, and sweeps >= 0");
        }
        if (format.has_preamble()) {
            d_preamble.emplace(format);
        }
        const std::size_t start = format.fft_size - format.guard % format.fft_size;
        for (std::size_t i = 0; i < d_frame.size(); ++i) {
            d_frame[i] = d_symbol[(start + i) % d_symbol.size()];
        }
        d_sweep = frames_of(0, sweep);
        message_port_register_out(pmt::mp("alive"));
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

    void send_silence(long samples) override
    {
        _post(pmt::mp("pilots"),
              pmt::dict_add(pmt::make_dict(), pmt::mp("silence"), pmt::from_long(samples)));
    }

    int work(int noutput_items, gr_vector_const_void_star& /*input_items*/,
             gr_vector_void_star& output_items) override
    {
        auto* out = static_cast<gr_complex*>(output_items[0]);
        int produced = 0;
        while (produced < noutput_items && has_more()) {
            const piece& next = d_queue.front();
            if (d_position == 0 && next.key) {
                add_item_tag(0, nitems_written(0) + produced, next.key, next.value);
            }
            if (d_position == 0 && next.pilot && d_preamble) {
                d_preamble->write(d_symbol, *next.pilot, d_frame);
            }
            const auto count =
                std::min<std::size_t>(noutput_items - produced, next.length - d_position);
            if (next.pilot) {
                std::copy_n(&d_frame[d_position], count, out + produced);
            } else {
                std::fill_n(out + produced, count, gr_complex());
            }
            produced += static_cast<int>(count);
            d_position = (d_position + count) % next.length;
            if (d_position == 0) {
                d_queue.pop_front();
            }
        }
        return produced > 0 || d_on_request ? produced : WORK_DONE;
    }

private:
    //! A frame, or without `pilot` a silence, and the tag on its first sample.
    struct piece {
        std::size_t length = 0;
        std::optional<pilot_id> pilot;
        pmt::pmt_t key;
        pmt::pmt_t value;
    };

    template <class Pieces>
    static void add_silence(std::size_t samples, Pieces& pieces)
    {
        if (samples > 1) {
            pieces.push_back({samples - 1, {}, {}, {}});
        }
        pieces.push_back({1, {}, pmt::mp("pzoom_idle"), pmt::PMT_T});
    }

    std::vector<piece> frames_of(long round, const std::vector<codeword>& words) const
    {
        const auto count = static_cast<int>(words.size());
        const auto id = static_cast<int>(round);
        if (d_preamble && (round < 0 || round > last_round || count > d_preamble->pilots_in(id))) {
            throw std::invalid_argument("the preamble cannot number that round's pilots");
        }
        std::vector<piece> pieces;
        pieces.reserve(words.size() + 2);
        for (int index = 0; index < count; ++index) {
            pieces.push_back({d_frame.size(), pilot_id{id, index}, frame_key(),
                              frame_label(round, index, to_pmt(words[index]))});
        }
        if (d_preamble && d_on_request) {
            // A receiver places the longest round, and looks over a frame further to be sure.
            const std::size_t frames = d_preamble->pilots_in(id) - count + 1;
            add_silence(frames * d_frame.size() + 3UL * d_preamble->slot, pieces);
        }
        return pieces;
    }

    void request(const pmt::pmt_t& message)
    {
        if (!pmt::is_dict(message)) {
            throw std::invalid_argument("it is no dictionary");
        }
        const auto field = [&](const char* key) {
            return pmt::dict_ref(message, pmt::mp(key), pmt::PMT_NIL);
        };
        if (!pmt::is_null(field("silence"))) {
            if (const long samples = pmt::to_long(field("silence")); samples > 0) {
                add_silence(samples, d_queue);
            }
        } else if (const auto listed = field("codewords"); pmt::is_null(listed)) {
            enqueue(d_sweep);
        } else {
            std::vector<codeword> words;
            words.reserve(pmt::length(listed));
            for (std::size_t i = 0; i < pmt::length(listed); ++i) {
                words.push_back(codeword_from_pmt(pmt::vector_ref(listed, i)));
            }
            enqueue(frames_of(pmt::to_long(field("round")), words));
        }
    }

    void enqueue(const std::vector<piece>& pieces)
    {
        d_queue.insert(d_queue.end(), pieces.begin(), pieces.end());
    }

    bool has_more()
    {
        if (d_queue.empty() && !d_on_request && (d_sweeps == 0 || d_sent < d_sweeps)) {
            enqueue(d_sweep);
            ++d_sent;
        }
        return !d_queue.empty();
    }

    const std::vector<gr_complex> d_symbol;
    std::vector<gr_complex> d_frame;
    const long d_sweeps;
    const bool d_on_request;
    std::optional<preamble_layout> d_preamble;
    std::vector<piece> d_sweep;
    std::deque<piece> d_queue;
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
