// SPDX-License-Identifier: GPL-3.0-or-later
#include "kernels/streams/polyphase_filter.h"
#include "kernels/sync/tones.h"

#include <gnuradio/io_signature.h>
#include <gnuradio/pzoom/band_shifter.h>
#include <volk/volk.h>

#include <algorithm>
#include <cmath>
#include <utility>

namespace gr::pzoom
{
namespace
{

// Samples on the radio's side that are mixed at once, and stay in the processor's cache.
constexpr int cached_samples = 2048;

class band_shifter_impl : public band_shifter
{
public:
    band_shifter_impl(int up, int down, const std::vector<float>& taps, double cycles_per_sample,
                      bool receives)
        : gr::block("band_shifter", gr::io_signature::make(1, 1, sizeof(gr_complex)),
                    gr::io_signature::make(1, 1, sizeof(gr_complex))),
          d_filter(up, down, taps), d_cycles(cycles_per_sample), d_receives(receives),
          d_piece(receives ? static_cast<int>(
                                 d_filter.outputs(std::max(cached_samples, 4 * d_filter.length())))
                           : cached_samples)
    {
        set_relative_rate(static_cast<std::uint64_t>(up), static_cast<std::uint64_t>(down));
        set_history(d_filter.length());
        set_tag_propagation_policy(TPP_DONT);
    }

    bool start() override
    {
        d_tagged = 0;
        return true;
    }

    void forecast(int /*noutput_items*/, gr_vector_int& required) override
    {
        required[0] = d_filter.length();
    }

    int general_work(int noutput_items, gr_vector_int& ninput_items,
                     gr_vector_const_void_star& input_items,
                     gr_vector_void_star& output_items) override
    {
        const auto read = static_cast<std::int64_t>(nitems_read(0));
        const auto written = static_cast<std::int64_t>(nitems_written(0));
        const std::int64_t known = read + ninput_items[0] - (d_filter.length() - 1);
        pass_tags(known);
        const std::int64_t end = std::min(written + noutput_items, d_filter.outputs(known));
        for (std::int64_t first = written; first < end; first += d_piece) {
            const auto count = static_cast<int>(std::min<std::int64_t>(d_piece, end - first));
            shift(static_cast<const gr_complex*>(input_items[0]) +
                      (d_filter.last_input(first) - read),
                  first, count, static_cast<gr_complex*>(output_items[0]) + (first - written));
        }
        consume_each(static_cast<int>(std::min(d_filter.last_input(end), known) - read));
        return static_cast<int>(end - written);
    }

private:
    //! Those of the inputs before `end`. GNU Radio would round a tag onto an output that has left.
    void pass_tags(std::int64_t end)
    {
        get_tags_in_range(d_tags, 0, std::exchange(d_tagged, end), end);
        for (auto& tag : d_tags) {
            tag.offset = d_filter.outputs(static_cast<std::int64_t>(tag.offset));
            add_item_tag(0, tag);
        }
    }

    void shift(const gr_complex* in, std::int64_t first, int count, gr_complex* out)
    {
        if (d_receives) {
            const std::int64_t earliest = d_filter.last_input(first) - d_filter.length() + 1;
            turn(earliest, static_cast<int>(d_filter.last_input(first + count - 1) + 1 - earliest));
            volk_32fc_x2_multiply_32fc(d_turns.data(), d_turns.data(), in, d_turns.size());
            d_filter.filter(d_turns.data(), first, count, out);
        } else {
            d_filter.filter(in, first, count, out);
            turn(first, count);
            volk_32fc_x2_multiply_32fc(out, out, d_turns.data(), count);
        }
    }

    //! The oscillator, from sample `first` on.
    void turn(std::int64_t first, int count)
    {
        // With the product's rounding error, which would grow with the count.
        const auto place = static_cast<double>(first);
        const double cycles = d_cycles * place;
        fill_turns(d_turns, count, d_cycles,
                   std::remainder(cycles, 1.0) + std::fma(d_cycles, place, -cycles));
    }

    const polyphase_filter d_filter;
    const double d_cycles;
    const bool d_receives;
    //! The outputs that are made at once.
    const int d_piece;
    std::vector<gr_complex> d_turns;
    std::vector<gr::tag_t> d_tags;
    std::int64_t d_tagged = 0;
};

} // namespace

band_shifter::sptr band_shifter::make(int up, int down, const std::vector<float>& taps,
                                      double cycles_per_sample, bool receives)
{
    return gnuradio::make_block_sptr<band_shifter_impl>(up, down, taps, cycles_per_sample,
                                                        receives);
}

} // namespace gr::pzoom
