// SPDX-License-Identifier: GPL-3.0-or-later
#include "kernels/sync/preamble.h"
#include "request_queue.h"

#include <gnuradio/block_detail.h>
#include <gnuradio/buffer.h>
#include <gnuradio/fft/fft.h>
#include <gnuradio/io_signature.h>
#include <gnuradio/pzoom/messages.h>
#include <gnuradio/pzoom/pilot_source.h>

#include <atomic>

namespace gr::pzoom
{
namespace
{

// A receiver has one request open at a time, so this is room for many receivers. With a sweep after
// each, the last in line is still within the thousand frames for which a receiver waits.
constexpr std::size_t most_waiting = 64;
// With so many messages behind it, a request would be pushed out anyway, and is not worth reading.
constexpr std::size_t most_unread = 16 * most_waiting;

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
          d_on_request(on_request),
          d_preamble(format.has_preamble() ? std::optional<preamble_layout>(format) : std::nullopt),
          d_sweep(frames_of(0, sweep)), d_requests(d_sweep, most_waiting)
    {
        if (sweep.empty() || sweeps < 0) {
            throw std::invalid_argument("pilot_source needs a codeword, and sweeps >= 0");
        }
        const std::size_t start = format.fft_size - format.guard % format.fft_size;
        for (std::size_t i = 0; i < d_frame.size(); ++i) {
            d_frame[i] = d_symbol[(start + i) % d_symbol.size()];
        }
        message_port_register_out(pmt::mp("alive"));
        message_port_register_in(pmt::mp("pilots"));
        set_msg_handler(pmt::mp("pilots"), [this](const pmt::pmt_t& message) {
            try {
                request(message);
            } catch (const std::exception& error) {
                d_logger->warn("dropped a request for pilots: {}", error.what());
                ++d_dropped;
            }
        });
    }

    std::uint64_t dropped() const override { return d_dropped; }

    bool start() override
    {
        // GNU Radio has emptied its buffers, so the rest of a round would be of no use.
        d_piece = d_position = 0;
        if (d_ended) {
            d_round.reset();
            d_sent = 0;
            d_served = 0;
        }
        // A neighbour's word that the last run was over would end this one.
        while (delete_head_nowait(pmt::mp("system"))) {
        }
        return true;
    }

    bool stop() override
    {
        d_ended = detail()->done() || finished();
        return true;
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
            const piece& next = (*d_round)[d_piece];
            if (d_position == 0 && next.key) {
                add_item_tag(0, nitems_written(0) + produced, next.key, next.value);
            }
            if (d_position == 0 && next.pilot && d_preamble && next.value != d_written) {
                d_preamble->write(d_symbol, *next.pilot, d_frame);
                d_written = next.value;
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
            if (d_position == 0 && ++d_piece == d_round->size()) {
                d_round.reset();
                d_piece = 0;
            }
        }
        return produced > 0 || (d_on_request && !reader_ended()) ? produced : WORK_DONE;
    }

private:
    //! A frame, or without `pilot` a silence, and the tag on its first sample.
    struct piece {
        std::size_t length = 0;
        std::optional<pilot_id> pilot;
        pmt::pmt_t key;
        pmt::pmt_t value;
    };

    using round_ptr = request_queue<std::vector<piece>>::round_ptr;

    //! The scheduler notices this only when the buffer fills, which an idle source never brings
    //! about.
    bool reader_ended()
    {
        const auto buffer = detail()->output(0);
        const gr::thread::scoped_lock lock(*buffer->mutex());
        return buffer->done();
    }

    static void add_silence(std::size_t samples, std::vector<piece>& pieces)
    {
        if (samples > 1) {
            pieces.push_back({samples - 1, {}, {}, {}});
        }
        pieces.push_back({1, {}, pmt::mp("pzoom_idle"), pmt::PMT_T});
    }

    round_ptr frames_of(long round, const std::vector<codeword>& words) const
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
        return std::make_shared<const std::vector<piece>>(std::move(pieces));
    }

    void request(const pmt::pmt_t& message)
    {
        if (!pmt::is_dict(message)) {
            throw std::invalid_argument("it is no dictionary");
        }
        const auto field = [&](const char* key) {
            return pmt::dict_ref(message, pmt::mp(key), pmt::PMT_NIL);
        };
        const auto silence = field("silence");
        const auto listed = field("codewords");
        if (pmt::is_null(silence) && pmt::is_null(listed)) {
            d_requests.push_sweep();
        } else if (nmsgs(pmt::mp("pilots")) > most_unread) {
            // GNU Radio's own queue has no limit, and holds up work() until it is empty.
            ++d_dropped;
        } else if (pmt::is_null(silence)) {
            std::vector<codeword> words;
            words.reserve(pmt::length(listed));
            for (std::size_t i = 0; i < pmt::length(listed); ++i) {
                words.push_back(codeword_from_pmt(pmt::vector_ref(listed, i)));
            }
            enqueue(frames_of(pmt::to_long(field("round")), words));
        } else if (const long samples = pmt::to_long(silence); samples > 0) {
            auto pieces = std::make_shared<std::vector<piece>>();
            add_silence(samples, *pieces);
            enqueue(pieces);
        }
    }

    void enqueue(const round_ptr& round)
    {
        if (!round->empty() && d_requests.push(round)) {
            ++d_dropped;
        }
    }

    //! Requests take turns with the sweep. After the last sweep, one queue's worth is still sent.
    bool has_more()
    {
        if (d_round) {
            return true;
        }
        const bool sweep_due = !d_on_request && (d_sweeps == 0 || d_sent < d_sweeps);
        if (!d_requests.empty() && (d_on_request || d_served < (sweep_due ? 1 : most_waiting))) {
            d_round = d_requests.pop();
            d_served += d_round == d_sweep ? 0 : 1;
        } else if (sweep_due) {
            d_round = d_sweep;
            d_served = 0;
            ++d_sent;
        }
        return d_round != nullptr;
    }

    const std::vector<gr_complex> d_symbol;
    std::vector<gr_complex> d_frame;
    //! The label of the pilot that `d_frame` holds.
    pmt::pmt_t d_written;
    const long d_sweeps;
    const bool d_on_request;
    const std::optional<preamble_layout> d_preamble;
    const round_ptr d_sweep;
    request_queue<std::vector<piece>> d_requests;
    //! The round that is being sent, the piece of it, and the sample of that.
    round_ptr d_round;
    std::size_t d_piece = 0;
    std::size_t d_position = 0;
    long d_sent = 0;
    //! Requests that were sent since the last sweep.
    std::size_t d_served = 0;
    //! Whether the last run came to its end, and was not stopped or locked.
    bool d_ended = false;
    std::atomic<std::uint64_t> d_dropped = 0;
};

} // namespace

pilot_source::sptr pilot_source::make(const frame_format& format,
                                      const std::vector<codeword>& sweep, long sweeps,
                                      bool on_request)
{
    return gnuradio::make_block_sptr<pilot_source_impl>(format, sweep, sweeps, on_request);
}

} // namespace gr::pzoom
