// SPDX-License-Identifier: GPL-3.0-or-later
#include "steered_block.h"

#include <gnuradio/pzoom/messages.h>

#include <algorithm>
#include <cmath>

namespace gr::pzoom
{
namespace
{

// Only the latest codeword counts, but a few of those behind this one may be malformed.
constexpr std::size_t most_unread = 64;

} // namespace

steered_block::steered_block(const frame_format& format, const codeword& initial)
    : d_design(format), d_word(initial), d_initial(to_pmt(initial))
{
    checked(d_initial);
    set_tag_propagation_policy(TPP_DONT);
    message_port_register_out(pmt::mp("delays"));
    message_port_register_in(pmt::mp("codeword"));
    set_msg_handler(pmt::mp("codeword"), [this](const pmt::pmt_t& message) {
        if (nmsgs(pmt::mp("codeword")) > most_unread) {
            ++d_dropped;
            return;
        }
        try {
            if (!pmt::is_null(message)) {
                checked(message);
            }
            d_held = message;
        } catch (const std::exception& error) {
            d_logger->warn("dropped a codeword: {}", error.what());
            ++d_dropped;
        }
    });
}

// A restart begins a new stream, under the last codeword.
bool steered_block::start()
{
    clear();
    steer(d_word, true);
    return true;
}

codeword steered_block::checked(const pmt::pmt_t& message) const
{
    auto word = codeword_from_pmt(message);
    if (word.elements() != elements() || word.elements() == 0) {
        throw std::invalid_argument("the codeword has " + std::to_string(word.elements()) +
                                    " elements, and the array " + std::to_string(elements()));
    }
    // One such weight would fill every sample behind it, on its way to a radio.
    const auto finite = [](const auto& weight) { return std::isfinite(std::norm(weight)); };
    if (!std::all_of(word.row_weights.begin(), word.row_weights.end(), finite) ||
        !std::all_of(word.column_weights.begin(), word.column_weights.end(), finite)) {
        throw std::invalid_argument("a weight of the codeword is not finite");
    }
    d_design.check(word.row_delays_s);
    d_design.check(word.column_delays_s);
    return word;
}

void steered_block::select(const pmt::pmt_t& scheduled)
{
    const auto& wanted = pmt::is_null(d_held) ? scheduled : d_held;
    const bool changed = wanted != d_current;
    if (changed) {
        try {
            d_word = checked(wanted);
            d_current = wanted;
        } catch (const std::exception& error) {
            d_logger->warn("kept the last codeword: {}", error.what());
            d_current = to_pmt(d_word);
        }
    }
    steer(d_word, changed);
}

pmt::pmt_t steered_block::begin_frame(const pmt::pmt_t& label)
{
    d_framed = true;
    auto fields = pmt::is_dict(label) ? label : pmt::make_dict();
    d_opening = fields;
    select(pmt::dict_ref(fields, pmt::mp("codeword"), d_initial));
    d_opening = pmt::PMT_NIL;
    return pmt::dict_add(fields, pmt::mp("codeword"), d_current);
}

int steered_block::work(int noutput_items, gr_vector_const_void_star& input_items,
                        gr_vector_void_star& output_items)
{
    std::vector<gr::tag_t> tags;
    get_tags_in_window(tags, 0, 0, noutput_items);
    std::stable_sort(tags.begin(), tags.end(), gr::tag_t::offset_compare);
    schedule(tags, noutput_items);
    if (!d_framed) {
        select(d_initial);
    }
    std::size_t done = 0;
    for (auto& tag : tags) {
        if (pmt::eq(tag.key, frame_key())) {
            const std::size_t boundary = tag.offset - nitems_read(0);
            filter(input_items, output_items, done, boundary - done);
            done = boundary;
            tag.value = begin_frame(tag.value);
            message_port_pub(pmt::mp("delays"), pmt::dict_add(tag.value, pmt::mp("offset"),
                                                              pmt::from_uint64(tag.offset)));
        }
        for (unsigned port = 0; port < output_items.size(); ++port) {
            add_item_tag(port, tag);
        }
    }
    filter(input_items, output_items, done, noutput_items - done);
    return noutput_items;
}

} // namespace gr::pzoom
