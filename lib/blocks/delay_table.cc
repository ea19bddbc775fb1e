// SPDX-License-Identifier: GPL-3.0-or-later
#include "steered_block.h"

#include <gnuradio/io_signature.h>
#include <gnuradio/pzoom/delay_table.h>

#include <algorithm>

namespace gr::pzoom
{
namespace
{

class delay_table_impl : public delay_table, public steered_block
{
public:
    delay_table_impl(const frame_format& format, const codeword& initial)
        : gr::sync_block("delay_table", gr::io_signature::make(1, 1, sizeof(gr_complex)),
                         gr::io_signature::make(1, 1, sizeof(gr_complex))),
          steered_block(format, initial)
    {
    }

private:
    void steer(const codeword& /*word*/, bool /*changed*/) override {}

    void filter(const gr_vector_const_void_star& inputs, gr_vector_void_star& outputs,
                std::size_t first, std::size_t count) override
    {
        std::copy_n(static_cast<const gr_complex*>(inputs[0]) + first, count,
                    static_cast<gr_complex*>(outputs[0]) + first);
    }
};

} // namespace

delay_table::sptr delay_table::make(const frame_format& format, const codeword& initial)
{
    return gnuradio::make_block_sptr<delay_table_impl>(format, initial);
}

} // namespace gr::pzoom
