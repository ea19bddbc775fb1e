// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "kernels/streams/delay_filter.h"

#include <gnuradio/sync_block.h>

#include <atomic>

namespace gr::pzoom
{

//! What the beamformer, the combiner and the array channel share: which codeword applies when.
//! A frame's tag names its codeword. A codeword sent to the `codeword` port overrides the tags from
//! the next frame on, until PMT_NIL is sent; on a stream that has had no tag it applies at once.
//! The codeword of each frame is published on `delays`.
class steered_block : virtual public gr::sync_block
{
public:
    bool start() final;
    int work(int noutput_items, gr_vector_const_void_star& input_items,
             gr_vector_void_star& output_items) final;

protected:
    steered_block(const frame_format& format, const codeword& initial);

    //! Sets the filters for a codeword. `changed` is false if the last call had the same one.
    virtual void steer(const codeword& word, bool changed) = 0;
    virtual void filter(const gr_vector_const_void_star& inputs, gr_vector_void_star& outputs,
                        std::size_t first, std::size_t count) = 0;
    //! Forgets the samples that are still ringing out. A call of steer() follows.
    virtual void clear() {}
    //! May change the sorted tags of the next `count` samples, and add to them.
    virtual void schedule(std::vector<gr::tag_t>& /*tags*/, int /*count*/) {}

    //! The label of the frame for which steer() is being called; otherwise PMT_NIL.
    const pmt::pmt_t& opening_label() const { return d_opening; }

    //! Throws std::invalid_argument unless the message is a codeword for this array.
    codeword checked(const pmt::pmt_t& message) const;

    const delay_filter& design() const { return d_design; }
    std::size_t elements() const { return d_word.elements(); }
    std::uint64_t dropped_codewords() const { return d_dropped; }

private:
    void select(const pmt::pmt_t& scheduled);
    pmt::pmt_t begin_frame(const pmt::pmt_t& label);

    const delay_filter d_design;
    codeword d_word;
    const pmt::pmt_t d_initial;
    pmt::pmt_t d_current = pmt::PMT_NIL;
    pmt::pmt_t d_held = pmt::PMT_NIL;
    pmt::pmt_t d_opening = pmt::PMT_NIL;
    bool d_framed = false;
    std::atomic<std::uint64_t> d_dropped = 0;
};

} // namespace gr::pzoom
