// SPDX-License-Identifier: GPL-3.0-or-later
#include "sync/element_streams.h"
#include "sync/frame_finder.h"

#include <gnuradio/block_detail.h>
#include <gnuradio/buffer_reader.h>
#include <gnuradio/io_signature.h>
#include <gnuradio/pzoom/frame_sync.h>
#include <gnuradio/pzoom/messages.h>

#include <algorithm>
#include <atomic>
#include <chrono>
#include <deque>

namespace gr::pzoom
{
namespace
{

constexpr int most_sweeps_behind = 4;
// A radio's driver hands over many sweeps at once, and threads run late. So samples wait this long
// for the consumer before a sweep is skipped, which is also the most that it delays an answer.
constexpr std::chrono::milliseconds longest_wait(100);
// On `consumed`, this count says that the consumer wants no more.
constexpr long all_frames = 1L << 62;

frame_format with_preamble(const frame_format& format)
{
    format.validate();
    if (!format.has_preamble()) {
        throw std::invalid_argument("frame sync needs frames with a preamble");
    }
    return format;
}

class frame_sync_impl : public frame_sync
{
public:
    frame_sync_impl(const frame_format& format, bool skip, int inputs,
                    std::optional<codeword> listening)
        : gr::block("frame_sync", gr::io_signature::make(inputs, inputs, sizeof(gr_complex)),
                    gr::io_signature::make(1, 1, sizeof(gr_complex))),
          d_format(with_preamble(format)), d_plan(format.preamble), d_length(format.length()),
          d_skip(skip), d_listening(std::move(listening)), d_record(format.length()),
          d_finder(new_finder())
    {
        set_tag_propagation_policy(TPP_DONT);
        set_relative_rate(static_cast<std::uint64_t>(format.symbols) * format.fft_size,
                          format.length());
        if (skip) {
            const long frames =
                d_listening ? backlog_limit()
                            : backlog_limit() + d_plan.sweep_pilots + 2L * d_plan.round_pilots;
            set_min_output_buffer(0, 2 * frames * inputs * format.symbols * format.fft_size);
        }
        message_port_register_in(pmt::mp("consumed"));
        set_msg_handler(pmt::mp("consumed"), [this](const pmt::pmt_t& count) {
            if (pmt::is_integer(count)) {
                d_consumed = pmt::to_long(count);
            }
        });
    }

    std::map<std::string, std::uint64_t> counts() const override
    {
        // `samples` first: whoever sees it also sees every frame that those samples gave.
        std::map<std::string, std::uint64_t> totals{
            {"samples", d_samples},  {"frames", d_frames},          {"sweeps", d_sweeps},
            {"lost_sweeps", d_lost}, {"skipped_sweeps", d_skipped}, {"overflows", d_overflows}};
        totals.merge(d_record.counts());
        return totals;
    }

    std::vector<gr_complex> excerpt() const override { return d_record.excerpt(); }

    // After unlock() or a new start(), GNU Radio has emptied its buffers and counts items from 0.
    // That is a new stream, and only the totals carry over.
    bool start() override
    {
        d_finder = new_finder();
        if (d_listening) {
            d_elements = std::make_unique<element_streams>(d_format, *d_listening);
        }
        d_record.restart();
        d_recorded.clear();
        d_queue.clear();
        d_given = 0;
        d_taken = d_last_break = 0;
        d_delivered = d_consumed = 0;
        d_waiting_since.reset();
        while (delete_head_nowait(pmt::mp("consumed"))) {
        }
        return true;
    }

    // One sample stays unconsumed until the input ends: the scheduler would not call again without
    // it, and the last frame can be finished only then.
    void forecast(int /*noutput_items*/, gr_vector_int& required) override
    {
        std::fill(required.begin(), required.end(), !d_queue.empty() ? 0 : (items_left() ? 1 : 2));
        if (d_queue.empty() && admissible() == 0 && may_wait()) {
            // The scheduler asks again when a message or more samples come. The buffer may have
            // filled meanwhile, and it ends a block that asks for more than fits.
            const auto [items, most] = input_fill();
            required[0] = std::max(2, std::min(items + 1, most / 2));
            d_waiting_since = d_waiting_since.value_or(std::chrono::steady_clock::now());
        }
    }

    int general_work(int noutput_items, gr_vector_int& ninput_items,
                     gr_vector_const_void_star& input_items,
                     gr_vector_void_star& output_items) override
    {
        if (d_consumed >= all_frames) {
            return WORK_DONE;
        }
        const int offered = *std::min_element(ninput_items.begin(), ninput_items.end());
        const int count =
            may_wait() ? static_cast<int>(std::min<long>(offered, admissible())) : offered;
        if (d_queue.empty() && count > 0) {
            if (count == offered) {
                d_waiting_since.reset();
            }
            const bool last = items_left() == count;
            take(input_items, count);
            if (last) {
                d_finder->interrupt();
            }
            consume_each(last ? count : count - 1);
        }
        return give(static_cast<gr_complex*>(output_items[0]), noutput_items);
    }

private:
    struct queued_frame {
        pmt::pmt_t label;
        std::vector<gr_complex> symbols;
    };

    std::unique_ptr<frame_finder> new_finder()
    {
        return std::make_unique<frame_finder>(
            d_format, d_record,
            frame_finder::handlers{
                [this](int round) { return admit(round); },
                [this](const heard_frame& frame, std::int64_t sample, auto symbols) {
                    if (d_elements) {
                        enqueue_elements(frame, sample);
                    } else {
                        enqueue(frame, sample, std::move(symbols));
                    }
                },
                [this] { ++d_lost; }},
            d_listening.has_value());
    }

    //! How many items are still to come, once the shortest input has ended.
    std::optional<int> items_left()
    {
        std::optional<int> left;
        for (int port = 0; port < detail()->ninputs(); ++port) {
            const auto reader = detail()->input(port);
            const gr::thread::scoped_lock lock(*reader->mutex());
            if (reader->done()) {
                const int items = reader->items_available();
                left = std::min(left.value_or(items), items);
            }
        }
        return left;
    }

    //! The items in the first input's buffer, and the most that it holds.
    std::pair<int, int> input_fill()
    {
        const auto reader = detail()->input(0);
        const gr::thread::scoped_lock lock(*reader->mutex());
        return {reader->items_available(), reader->max_possible_items_available()};
    }

    //! Whether samples may stay in the input's buffer for the consumer's sake. The radio keeps half
    //! of that buffer, so that it never waits.
    bool may_wait()
    {
        const auto [items, most] = input_fill();
        return d_skip && items < most / 2 && !items_left() &&
               (!d_waiting_since ||
                std::chrono::steady_clock::now() - *d_waiting_since < longest_wait);
    }

    //! So many more samples cannot hold a sweep that would be skipped.
    long admissible() const
    {
        const long frames = backlog_limit() - std::max(d_delivered - d_consumed, 0L);
        return std::max(2 * frames - 1, 0L) * d_length / 2;
    }

    void push(const gr_vector_const_void_star& inputs, std::size_t first, std::size_t end)
    {
        if (!d_elements) {
            d_finder->push(static_cast<const gr_complex*>(inputs[0]) + first, end - first);
            return;
        }
        // A little at a time, which bounds what is held of every element.
        const std::size_t step = d_format.guard + d_format.fft_size;
        for (; first < end; first += step) {
            const auto& sum = d_elements->push(inputs, first, std::min(step, end - first));
            d_finder->push(sum.data(), sum.size());
            d_elements->release(d_finder->horizon());
        }
    }

    void take(const gr_vector_const_void_star& inputs, int count)
    {
        static const auto time_key = pmt::mp("rx_time");
        static const auto rate_key = pmt::mp("rx_rate");
        static const auto recorded_key = pmt::mp("pzoom_recorded");
        const std::uint64_t first = nitems_read(0);
        std::uint64_t done = d_taken;
        const auto push_until = [&](std::uint64_t end) {
            push(inputs, done - first, end - first);
            done = end;
        };
        get_tags_in_range(d_tags, 0, done, first + count);
        std::stable_sort(d_tags.begin(), d_tags.end(), gr::tag_t::offset_compare);
        for (const auto& tag : d_tags) {
            if (pmt::eq(tag.key, recorded_key)) {
                d_recorded[static_cast<std::int64_t>(tag.offset)] = tag.value;
            } else if ((pmt::eq(tag.key, time_key) || pmt::eq(tag.key, rate_key)) &&
                       tag.offset > d_last_break) {
                push_until(tag.offset);
                d_finder->interrupt();
                d_last_break = tag.offset;
                ++d_overflows;
            }
        }
        push_until(first + count);
        d_samples += done - d_taken;
        d_taken = done;
    }

    int give(gr_complex* out, int room)
    {
        int produced = 0;
        while (!d_queue.empty() && produced < room) {
            const auto& [label, symbols] = d_queue.front();
            if (d_given == 0) {
                add_item_tag(0, nitems_written(0) + produced, frame_key(), label);
            }
            const auto count = std::min<std::size_t>(room - produced, symbols.size() - d_given);
            std::copy_n(&symbols[d_given], count, out + produced);
            produced += static_cast<int>(count);
            d_given += count;
            if (d_given == symbols.size()) {
                d_given = 0;
                d_queue.pop_front();
            }
        }
        return produced;
    }

    long backlog_limit() const
    {
        return long{most_sweeps_behind} * (d_listening ? 1 : d_plan.sweep_pilots);
    }

    bool admit(int round)
    {
        const long behind = d_delivered - d_consumed;
        if (round > 0) {
            // The consumer asked for it, so it has room kept.
            return !d_skip || behind <= backlog_limit() + d_plan.sweep_pilots + d_plan.round_pilots;
        }
        const bool skipped = d_skip && behind >= backlog_limit();
        d_skipped += skipped ? 1 : 0;
        return !skipped;
    }

    void enqueue_elements(heard_frame frame, std::int64_t sample)
    {
        const bool clipped = d_elements->clipped(frame);
        if (clipped || frame.doubt != nullptr) {
            d_record.doubted(clipped);
            frame.doubt = clipped ? "clipped" : frame.doubt;
        }
        if (admit(0)) {
            enqueue(frame, sample, d_elements->symbols(frame));
        }
    }

    void enqueue(const heard_frame& frame, std::int64_t sample, std::vector<gr_complex> symbols)
    {
        auto label = trimmed_label(frame.pilot.round, frame.pilot.index, sample, frame.offset);
        if (auto latest = d_recorded.upper_bound(sample); latest != d_recorded.begin()) {
            d_recorded.erase(d_recorded.begin(), --latest);
            label = pmt::dict_add(label, pmt::mp("recorded"), latest->second);
        }
        if (frame.doubt != nullptr) {
            label = pmt::dict_add(label, pmt::mp("doubt"), pmt::mp(frame.doubt));
        }
        d_queue.push_back({label, std::move(symbols)});
        ++d_delivered;
        ++d_frames;
        const bool last = frame.pilot.round == 0 && frame.pilot.index + 1 == d_plan.sweep_pilots;
        d_sweeps += last || d_listening ? 1 : 0;
    }

    const frame_format d_format;
    const preamble_plan d_plan;
    const int d_length;
    const bool d_skip;
    //! These two are for a digital array alone.
    const std::optional<codeword> d_listening;
    std::unique_ptr<element_streams> d_elements;
    sync_record d_record;
    std::unique_ptr<frame_finder> d_finder;
    std::vector<gr::tag_t> d_tags;
    std::map<std::int64_t, pmt::pmt_t> d_recorded;
    std::deque<queued_frame> d_queue;
    std::size_t d_given = 0;
    //! Since when samples have been left waiting, without the input ever running empty.
    std::optional<std::chrono::steady_clock::time_point> d_waiting_since;
    // These four count from the last start.
    std::uint64_t d_taken = 0;
    std::uint64_t d_last_break = 0;
    long d_delivered = 0;
    long d_consumed = 0;
    std::atomic<std::uint64_t> d_samples = 0;
    std::atomic<std::uint64_t> d_frames = 0;
    std::atomic<std::uint64_t> d_sweeps = 0;
    std::atomic<std::uint64_t> d_lost = 0;
    std::atomic<std::uint64_t> d_skipped = 0;
    std::atomic<std::uint64_t> d_overflows = 0;
};

} // namespace

frame_sync::sptr frame_sync::make(const frame_format& format, bool skip)
{
    return gnuradio::make_block_sptr<frame_sync_impl>(format, skip, 1, std::nullopt);
}

frame_sync::sptr frame_sync::make_for_array(const frame_format& format, bool skip,
                                            const codeword& listening)
{
    const auto inputs = static_cast<int>(listening.elements());
    return gnuradio::make_block_sptr<frame_sync_impl>(format, skip, inputs, listening);
}

} // namespace gr::pzoom
