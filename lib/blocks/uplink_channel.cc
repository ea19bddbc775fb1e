// SPDX-License-Identifier: GPL-3.0-or-later
#include "channel_settings.h"
#include "kernels/streams/noise.h"
#include "kernels/streams/switched_filter.h"

#include <gnuradio/io_signature.h>
#include <gnuradio/pzoom/messages.h>
#include <gnuradio/pzoom/uplink_channel.h>

#include <algorithm>

namespace gr::pzoom
{
namespace
{

baseband_paths paths_of(const baseband_paths& all, std::size_t element)
{
    const auto first = static_cast<std::ptrdiff_t>(element * all.paths());
    const auto end = first + static_cast<std::ptrdiff_t>(all.paths());
    return baseband_paths({1,
                           {all.gains.begin() + first, all.gains.begin() + end},
                           {all.delays_s.begin() + first, all.delays_s.begin() + end}});
}

class uplink_channel_impl : public uplink_channel
{
public:
    uplink_channel_impl(const frame_format& format, int outputs, std::uint64_t seed)
        : gr::sync_block("uplink_channel", gr::io_signature::make(1, 1, sizeof(gr_complex)),
                         gr::io_signature::make(outputs, outputs, sizeof(gr_complex))),
          d_design(format), d_settings(outputs), d_filters(outputs)
    {
        set_tag_propagation_policy(TPP_DONT);
        // A generator for each element, so that nothing depends on how the stream is cut.
        std::mt19937_64 seeds(seed);
        for (int n = 0; n < outputs; ++n) {
            d_noises.emplace_back(seeds());
        }
    }

    void set_paths(const path_table& paths) override { d_settings.set_paths(d_design, paths); }
    void set_noise_power(double noise_power) override { d_settings.set_noise_power(noise_power); }

    bool start() override
    {
        d_filters.assign(d_filters.size(), {});
        d_settings.update();
        design_filters();
        return true;
    }

    int work(int noutput_items, gr_vector_const_void_star& input_items,
             gr_vector_void_star& output_items) override
    {
        const auto* in = static_cast<const gr_complex*>(input_items[0]);
        std::vector<gr::tag_t> tags;
        get_tags_in_window(tags, 0, 0, noutput_items);
        std::stable_sort(tags.begin(), tags.end(), gr::tag_t::offset_compare);
        if (!d_framed && d_settings.update()) {
            design_filters();
        }
        std::size_t done = 0;
        for (const auto& tag : tags) {
            if (pmt::eq(tag.key, frame_key())) {
                const std::size_t boundary = tag.offset - nitems_read(0);
                filter(in, output_items, done, boundary - done);
                done = boundary;
                d_framed = true;
                if (d_settings.update()) {
                    design_filters();
                }
            }
            add_item_tag(0, tag);
        }
        filter(in, output_items, done, noutput_items - done);
        return noutput_items;
    }

private:
    void design_filters()
    {
        const codeword plain{{0}, {1}, {0}, {1}};
        for (std::size_t n = 0; n < d_filters.size(); ++n) {
            d_filters[n].set_taps(d_design.combined(plain, paths_of(d_settings.paths(), n)));
        }
    }

    void filter(const gr_complex* in, gr_vector_void_star& outputs, std::size_t first,
                std::size_t count)
    {
        for (std::size_t n = 0; n < d_filters.size(); ++n) {
            auto* out = static_cast<gr_complex*>(outputs[n]) + first;
            d_filters[n].filter(in + first, out, count);
            d_noises[n].add(out, count, d_settings.noise_amplitude());
        }
    }

    const delay_filter d_design;
    channel_settings d_settings;
    std::vector<switched_filter> d_filters;
    std::vector<gaussian_noise> d_noises;
    bool d_framed = false;
};

} // namespace

uplink_channel::sptr uplink_channel::make(const frame_format& format, const path_table& paths,
                                          double noise_power, std::uint64_t seed)
{
    const auto outputs = static_cast<int>(paths.elements);
    sptr block = gnuradio::make_block_sptr<uplink_channel_impl>(format, outputs, seed);
    block->set_paths(paths);
    block->set_noise_power(noise_power);
    return block;
}

} // namespace gr::pzoom
