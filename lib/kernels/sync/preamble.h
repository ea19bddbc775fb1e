// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "sample_history.h"

#include <gnuradio/pzoom/frame_format.h>

#include <complex>
#include <optional>
#include <vector>

namespace gr::pzoom
{

//! Round 0 is the sweep, and `index` counts the pilots of a round.
struct pilot_id {
    int round = 0;
    int index = 0;
};

constexpr int last_round = 7;

//! The preamble goes through the pilot's own codeword, so it may reach a receiver as one tone. It
//! therefore consists of copies of the pilot's symbol, each behind a guard of its own, and says
//! everything by when they come and by the phase step from each to the next:
//!
//!     silence | A A | B | verniers | digits, the last of which is the pilot
//!
//! Any linear channel leaves a step at exp(j 2 pi offset lag / fft_size), for a carrier offset in
//! subcarriers. A to A gives its fraction, and A to B refines that. The verniers lag by a little
//! more than B, and give its whole part: see vernier_lags.h, or in version 1 by 1/4, 1/16, ... of a
//! symbol. The digits add quarter turns, which name the pilot. The silence marks the frame, and
//! shows the receiver's DC, tones and noise.
//!
//! From version 3 on, a pilot of several symbols makes the silence and each copy a run of symbols,
//! which a receiver adds coherently. The pilot's symbols end the last run.
struct preamble_layout {
    explicit preamble_layout(const frame_format& format);

    //! [digit]: quarter turns. Never all zero, which is what a tone that switches on would give.
    std::vector<int> encode(pilot_id pilot) const;
    std::optional<pilot_id> decode(const std::vector<int>& turns) const;

    //! [copy]: its phase in quarter turns.
    std::vector<int> copy_turns(pilot_id pilot) const;

    //! A whole frame, from the `fft_size` samples of the symbol.
    void write(const std::vector<std::complex<float>>& symbol, pilot_id pilot,
               std::vector<std::complex<float>>& frame) const;

    //! The DC and the noise in a frame, from `quiet` to as far before the silence's end.
    moments silence_in(const std::complex<float>* frame) const;

    int pilots_in(int round) const { return round == 0 ? plan.sweep_pilots : plan.round_pilots; }
    int steps() const { return static_cast<int>(windows.size()) - 1; }
    int lag(int step) const { return windows[step + 1] - windows[step]; }
    int first_digit() const { return first_vernier + verniers; }

    static constexpr int first_vernier = 2;
    preamble_plan plan;
    int size;
    //! Also where the silent window starts.
    int guard;
    //! The symbols in a copy, which are one or an even number, and their samples.
    int repeats;
    int run;
    int slot;
    //! The first sample that a receiver needs. A run's ends are left out, as its timing is coarse.
    int quiet;
    //! Where the pilot's symbols start.
    int lead = 0;
    int length = 0;
    int verniers = 0;
    //! The quarter turns that the first vernier adds. Swapping I and Q reverses them.
    int mark = 0;
    int digits = 0;
    //! The offsets told apart are whole subcarriers up to this, each with a fraction of +-1/2.
    int whole_offsets = 0;
    //! Where each copy of the symbol starts in the frame.
    std::vector<int> windows;
};

std::complex<float> quarter_turns(int count);

} // namespace gr::pzoom
