// SPDX-License-Identifier: GPL-3.0-or-later
#include <gnuradio/io_signature.h>
#include <gnuradio/pzoom/limiter.h>

#include <algorithm>
#include <atomic>
#include <cmath>

namespace gr::pzoom
{
namespace
{

// The largest value of an 8-bit converter is 127/128.
constexpr float nearly_full = 0.99F;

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
            d_clipped += limit(static_cast<const gr_complex*>(input_items[channel]),
                               static_cast<gr_complex*>(output_items[channel]), noutput_items);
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
    int limit(const gr_complex* in, gr_complex* out, int count) const
    {
        const float scale = d_scale;
        int clipped = 0;
        for (int n = 0; n < count; ++n) {
            const gr_complex x = scale * in[n];
            clipped += std::max(std::abs(x.real()), std::abs(x.imag())) >= nearly_full ? 1 : 0;
            out[n] = {std::clamp(x.real(), -1.F, 1.F), std::clamp(x.imag(), -1.F, 1.F)};
        }
        return clipped;
    }

    const float d_scale;
    std::atomic<std::uint64_t> d_clipped = 0;
};

} // namespace

limiter::sptr limiter::make(int channels, float scale)
{
    return gnuradio::make_block_sptr<limiter_impl>(channels, scale);
}

} // namespace gr::pzoom
