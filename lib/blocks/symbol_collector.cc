// SPDX-License-Identifier: GPL-3.0-or-later
#include <gnuradio/io_signature.h>
#include <gnuradio/pzoom/messages.h>
#include <gnuradio/pzoom/symbol_collector.h>

#include <algorithm>

namespace gr::pzoom
{
namespace
{

class symbol_collector_impl : public symbol_collector
{
public:
    symbol_collector_impl(const frame_format& format, int elements)
        : gr::block("symbol_collector",
                    gr::io_signature::make(elements, elements, sizeof(gr_complex)),
                    gr::io_signature::make(1, 1, sizeof(gr_complex))),
          d_lead(format.lead()), d_length(format.length()),
          d_symbols(static_cast<std::size_t>(elements) * (d_length - d_lead))
    {
        set_tag_propagation_policy(TPP_DONT);
    }

    bool start() override
    {
        d_position = 0;
        d_left = 0;
        return true;
    }

    void forecast(int /*noutput_items*/, gr_vector_int& required) override
    {
        std::fill(required.begin(), required.end(), d_left > 0 ? 0 : 1);
    }

    int general_work(int noutput_items, gr_vector_int& ninput_items,
                     gr_vector_const_void_star& input_items,
                     gr_vector_void_star& output_items) override
    {
        if (d_left == 0) {
            take(input_items, *std::min_element(ninput_items.begin(), ninput_items.end()));
        }
        const auto count = std::min<std::ptrdiff_t>(d_left, noutput_items);
        std::copy_n(d_symbols.end() - d_left, count, static_cast<gr_complex*>(output_items[0]));
        d_left -= count;
        return static_cast<int>(count);
    }

private:
    //! Up to the next tag, or the end of the guard or of the frame.
    void take(const gr_vector_const_void_star& inputs, int count)
    {
        std::vector<gr::tag_t> tags;
        get_tags_in_window(tags, 0, 0, count, frame_key());
        for (const auto& tag : tags) {
            if (const auto place = static_cast<int>(tag.offset - nitems_read(0)); place > 0) {
                count = std::min(count, place);
            } else {
                d_position = 0;
            }
        }
        count = std::min(count, (d_position < d_lead ? d_lead : d_length) - d_position);
        for (std::size_t n = 0; d_position >= d_lead && n < inputs.size(); ++n) {
            std::copy_n(static_cast<const gr_complex*>(inputs[n]), count,
                        &d_symbols[n * (d_length - d_lead) + d_position - d_lead]);
        }
        consume_each(count);
        d_position += count;
        if (d_position == d_length) {
            d_position = 0;
            d_left = static_cast<std::ptrdiff_t>(d_symbols.size());
        }
    }

    const int d_lead;
    const int d_length;
    //! [element][sample]
    std::vector<gr_complex> d_symbols;
    int d_position = 0;
    //! Of a whole frame's symbols, those that have yet to go out.
    std::ptrdiff_t d_left = 0;
};

} // namespace

symbol_collector::sptr symbol_collector::make(const frame_format& format, int elements)
{
    format.validate();
    if (elements < 1) {
        throw std::invalid_argument("symbol_collector needs an element");
    }
    return gnuradio::make_block_sptr<symbol_collector_impl>(format, elements);
}

} // namespace gr::pzoom
