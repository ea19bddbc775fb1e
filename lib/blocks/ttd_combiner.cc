// SPDX-License-Identifier: GPL-3.0-or-later
#include "kernels/streams/delay_and_sum.h"
#include "steered_block.h"

#include <gnuradio/io_signature.h>
#include <gnuradio/pzoom/messages.h>
#include <gnuradio/pzoom/ttd_combiner.h>

#include <algorithm>
#include <deque>

namespace gr::pzoom
{
namespace
{

// As many requests wait as at the pilot source.
constexpr std::size_t most_waiting = 64;
// No training asks for so many rounds, so after these a sweep is due, whatever still waits.
constexpr int most_rounds_between_sweeps = 1024;

//! What applies before the first frame. A receiver would take a numbered frame for its number's
//! codeword, so it must not get one under another.
codeword before_frames(const frame_format& format, const std::vector<codeword>& sweep)
{
    auto word = sweep.front();
    if (format.has_preamble() && sweep.size() > 1) {
        word.row_weights.assign(word.row_weights.size(), 0);
    }
    return word;
}

class ttd_combiner_impl : public ttd_combiner, public steered_block
{
public:
    ttd_combiner_impl(const frame_format& format, const std::vector<codeword>& sweep, int inputs)
        : gr::sync_block("ttd_combiner", gr::io_signature::make(inputs, inputs, sizeof(gr_complex)),
                         gr::io_signature::make(1, 1, sizeof(gr_complex))),
          steered_block(format, before_frames(format, sweep)), d_length(format.length()),
          d_numbered(format.has_preamble())
    {
        for (const auto& word : sweep) {
            d_sweep.push_back(frame_label(0, static_cast<long>(d_sweep.size()), to_pmt(word)));
        }
        message_port_register_in(pmt::mp("pilots"));
        set_msg_handler(pmt::mp("pilots"), [this](const pmt::pmt_t& message) { request(message); });
    }

    std::uint64_t dropped() const override { return dropped_codewords() + d_dropped_requests; }

private:
    using labels = std::deque<pmt::pmt_t>;

    void request(const pmt::pmt_t& message)
    {
        try {
            if (nmsgs(pmt::mp("pilots")) > most_waiting) {
                throw std::invalid_argument("they come faster than they can be read");
            }
            d_waiting.push_back(requested(message));
            if (d_waiting.size() > most_waiting) {
                d_waiting.pop_front();
                throw std::invalid_argument("they come faster than the frames");
            }
        } catch (const std::exception& error) {
            if (d_dropped_requests++ == 0) {
                d_logger->warn("dropped a request, and will count any more: {}", error.what());
            }
        }
    }

    labels requested(const pmt::pmt_t& message) const
    {
        if (d_numbered) {
            throw std::invalid_argument("frames with a preamble are numbered by their sender");
        }
        const auto words = pmt::dict_ref(message, pmt::mp("codewords"), pmt::PMT_NIL);
        const long round = pmt::to_long(pmt::dict_ref(message, pmt::mp("round"), pmt::PMT_NIL));
        labels frames;
        for (std::size_t index = 0; index < pmt::length(words); ++index) {
            const auto word = pmt::vector_ref(words, index);
            checked(word);
            frames.push_back(frame_label(round, static_cast<long>(index), word));
        }
        return frames;
    }

    pmt::pmt_t next_label()
    {
        while (d_round.empty()) {
            if (d_waiting.empty() || ++d_served > most_rounds_between_sweeps) {
                d_round = d_sweep;
                d_served = 0;
            } else {
                d_round = std::move(d_waiting.front());
                d_waiting.pop_front();
            }
        }
        auto label = d_round.front();
        d_round.pop_front();
        return label;
    }

    //! A follow-up that the sender numbered comes with its codeword.
    pmt::pmt_t numbered_label(const pmt::pmt_t& sent) const
    {
        const auto number = [&](const char* key) {
            const auto none = pmt::from_long(0);
            const auto field = pmt::is_dict(sent) ? pmt::dict_ref(sent, pmt::mp(key), none) : none;
            return pmt::is_integer(field) ? static_cast<std::size_t>(pmt::to_long(field)) : 0;
        };
        return number("round") > 0 ? sent : d_sweep[number("index") % d_sweep.size()];
    }

    void schedule(std::vector<gr::tag_t>& tags, int count) override
    {
        // A request that was made before these samples came must not miss them.
        while (const auto message = delete_head_nowait(pmt::mp("pilots"))) {
            request(message);
        }
        const auto is_frame = [](const gr::tag_t& tag) { return pmt::eq(tag.key, frame_key()); };
        if (!d_tagged && std::any_of(tags.begin(), tags.end(), is_frame)) {
            d_tagged = true;
            d_round.clear();
        }
        const std::uint64_t first = nitems_read(0);
        if (!d_tagged && !d_numbered) {
            gr::tag_t counted;
            counted.key = frame_key();
            counted.offset = (first + d_length - 1) / d_length * d_length;
            for (; counted.offset < first + count; counted.offset += d_length) {
                tags.push_back(counted);
            }
            std::stable_sort(tags.begin(), tags.end(), gr::tag_t::offset_compare);
        }
        for (auto& tag : tags) {
            if (is_frame(tag)) {
                tag.value = d_numbered ? numbered_label(tag.value) : next_label();
            }
        }
    }

    void clear() override
    {
        d_sum = {};
        d_round.clear();
        d_waiting.clear();
        d_tagged = false;
    }

    void steer(const codeword& word, bool changed) override
    {
        if (changed) {
            d_sum.steer(design(), word);
        }
    }

    void filter(const gr_vector_const_void_star& inputs, gr_vector_void_star& outputs,
                std::size_t first, std::size_t count) override
    {
        d_sum.filter(inputs, first, count, static_cast<gr_complex*>(outputs[0]) + first);
    }

    const std::uint64_t d_length;
    const bool d_numbered;
    delay_and_sum d_sum;
    labels d_sweep;
    //! What is left of the current round.
    labels d_round;
    std::deque<labels> d_waiting;
    //! Rounds since the last sweep.
    int d_served = 0;
    bool d_tagged = false;
    std::atomic<std::uint64_t> d_dropped_requests = 0;
};

} // namespace

ttd_combiner::sptr ttd_combiner::make(const frame_format& format,
                                      const std::vector<codeword>& sweep)
{
    if (sweep.empty()) {
        throw std::invalid_argument("ttd_combiner needs a codeword");
    }
    const auto inputs = static_cast<int>(sweep.front().elements());
    return gnuradio::make_block_sptr<ttd_combiner_impl>(format, sweep, inputs);
}

} // namespace gr::pzoom
