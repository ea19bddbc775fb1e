// SPDX-License-Identifier: GPL-3.0-or-later
#include "kernels/streams/limiting.h"

#include <gnuradio/io_signature.h>
#include <gnuradio/pzoom/limiter.h>

#include <atomic>

namespace gr::pzoom
{
namespace
{

class limiter_impl : public limiter
{
public:
    limiter_impl(int channels, float scale)
        : gr::sync_block("limiter", gr::io_signature::make(channels, channels, sizeof(gr_complex)),
                         gr::io_signature::make(channels, channels, sizeof(gr_complex))),
          d_scale(scale)
    {
        set_tag_propagation_policy(TPP_ONE_TO_ONE);
    }

    std::uint64_t clipped() const override { return d_clipped; }

    int work(int noutput_items, gr_vector_const_void_star& input_items,
             gr_vector_void_star& output_items) override
    {
        for (std::size_t channel = 0; channel < input_items.size(); ++channel) {
            d_clipped +=
                limit(static_cast<const gr_complex*>(input_items[channel]),
                      static_cast<gr_complex*>(output_items[channel]), noutput_items, d_scale);
        }
        if (output_items.size() == 1) {
            return noutput_items;
        }
        for (auto channel = static_cast<int>(output_items.size()) - 1; channel >= 0; --channel) {
            produce(channel, noutput_items);
        }
        consume_each(noutput_items);
        return WORK_CALLED_PRODUCE;
    }

private:
    const float d_scale;
    std::atomic<std::uint64_t> d_clipped = 0;
};

} // namespace

limiter::sptr limiter::make(int channels, float scale)
{
    return gnuradio::make_block_sptr<limiter_impl>(channels, scale);
}

} // namespace gr::pzoom
