// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include <gnuradio/pzoom/codeword.h>
#include <gnuradio/pzoom/frame_format.h>
#include <gnuradio/sync_block.h>

#include <cstdint>

namespace gr::pzoom
{

//! Sends one OFDM frame for each codeword of a sweep, tagged with that codeword.
//! A message {round, codewords} on `pilots` asks for further frames, which follow the round that is
//! being sent; without `codewords` it asks for the sweep. A message {silence} asks for that
//! many zeros. Nothing is sent on `alive`; a block without streams that listens there ends with
//! the source.
//!
//! Requests take turns with the sweep. At most 64 wait, besides those for the sweep; then the
//! oldest is dropped. A restart begins the current round again, or the whole run if that had ended.
class pilot_source : virtual public gr::sync_block
{
public:
    using sptr = std::shared_ptr<pilot_source>;

    //! Ends after `sweeps` sweeps, or never if that is 0. With `on_request` it sends nothing
    //! unasked, but follows each round that has preambles with the silence that lets a receiver
    //! finish it. The last sample of any silence is tagged `pzoom_idle`.
    static sptr make(const frame_format& format, const std::vector<codeword>& sweep, long sweeps,
                     bool on_request);

    //! Asks for one sweep.
    virtual void send_sweep() = 0;
    virtual void send_silence(long samples) = 0;

    //! The requests that were malformed, or found no room.
    virtual std::uint64_t dropped() const = 0;
};

} // namespace gr::pzoom
