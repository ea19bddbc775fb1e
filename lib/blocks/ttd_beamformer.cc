// SPDX-License-Identifier: GPL-3.0-or-later
#include "kernels/streams/switched_filter.h"
#include "steered_block.h"

#include <gnuradio/io_signature.h>
#include <gnuradio/pzoom/ttd_beamformer.h>

namespace gr::pzoom
{
namespace
{

gr::io_signature::sptr element_ports(const codeword& word)
{
    const auto count = static_cast<int>(word.elements());
    return gr::io_signature::make(count, count, sizeof(gr_complex));
}

class ttd_beamformer_impl : public ttd_beamformer, public steered_block
{
public:
    ttd_beamformer_impl(const frame_format& format, const codeword& initial)
        : gr::sync_block("ttd_beamformer", gr::io_signature::make(1, 1, sizeof(gr_complex)),
                         element_ports(initial)),
          steered_block(format, initial), d_filters(initial.elements())
    {
    }

    std::uint64_t dropped() const override { return dropped_codewords(); }

private:
    void clear() override { d_filters.assign(d_filters.size(), {}); }

    void steer(const codeword& word, bool changed) override
    {
        for (std::size_t n = 0; changed && n < d_filters.size(); ++n) {
            d_filters[n].set_taps(design().element(word, n));
        }
    }

    void filter(const gr_vector_const_void_star& inputs, gr_vector_void_star& outputs,
                std::size_t first, std::size_t count) override
    {
        const auto* in = static_cast<const gr_complex*>(inputs[0]);
        for (std::size_t n = 0; n < d_filters.size(); ++n) {
            d_filters[n].filter(in + first, static_cast<gr_complex*>(outputs[n]) + first, count);
        }
    }

    std::vector<switched_filter> d_filters;
};

} // namespace

ttd_beamformer::sptr ttd_beamformer::make(const frame_format& format, const codeword& initial)
{
    return gnuradio::make_block_sptr<ttd_beamformer_impl>(format, initial);
}

} // namespace gr::pzoom
