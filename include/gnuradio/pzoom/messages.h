// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include <gnuradio/pzoom/codeword.h>
#include <pmt/pmt.h>

namespace gr::pzoom
{

//! The key of the tag on a frame's first item. Its value is made by frame_label().
pmt::pmt_t frame_key();

//! {round, index, codeword}: round 0 is the sweep, and `index` counts the pilots of a round.
//! `word` is a result of to_pmt(), or PMT_NIL where the codeword is not known.
pmt::pmt_t frame_label(long round, long index, const pmt::pmt_t& word);

//! The label of a frame that was found in a stream and cut down to its symbols. It gains `sample`,
//! the place of the first symbol in that stream, and the carrier's `offset` in subcarriers.
pmt::pmt_t trimmed_label(long round, long index, std::uint64_t sample, double offset);
bool is_trimmed(const pmt::pmt_t& label);

//! {row_delays_s, row_weights, column_delays_s, column_weights}, as f64 and c64 vectors.
pmt::pmt_t to_pmt(const codeword& word);

//! The reverse of to_pmt(). Throws std::invalid_argument, naming what is wrong.
codeword codeword_from_pmt(const pmt::pmt_t& message);

} // namespace gr::pzoom
