// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "kernels/sync/frame_timing.h"
#include "run_timing.h"
#include "step_meter.h"

#include <gnuradio/fft/fft.h>

#include <variant>

namespace gr::pzoom
{

//! In subcarriers: the offsets that two frames of one transmitter give differ by less.
constexpr double same_offset = 0.15;

struct heard_frame {
    //! Any start that puts the windows clear of the channel's transients.
    std::int64_t start = 0;
    pilot_id pilot;
    //! Of the carrier, in subcarriers.
    double offset = 0;
    //! As in clock_errors. Only runs measure it.
    double drift = 0;
    //! Why this frame, or an earlier one of its sweep, may mislead: "clipped", "distorted" or null.
    const char* doubt = nullptr;
};

//! Why a frame that was plainly there is not what was sent.
enum class frame_fault {
    //! Another signal lies on the pilot.
    burst,
    //! The pilot, or the time between two copies, lacks samples or has too many.
    gap,
    //! All copies differ.
    unsteady,
    swapped,
    //! The noise leaves its offset or its number in doubt.
    weak
};

//! The second stage of frame sync: times a candidate, and believes only clear phase steps.
class preamble_reader
{
public:
    explicit preamble_reader(const frame_format& format);

    //! Looks up to reach() after the candidate and half as far before it, but not before
    //! `earliest`. Gives nothing where the preamble is absent, or lost in the noise.
    std::variant<std::monostate, heard_frame, frame_fault>
    read(sample_view samples, const frame_search::candidate& candidate, std::int64_t earliest);

    int reach() const { return d_layout.slot; }

private:
    struct reading {
        double offset = 0;
        std::vector<int> turns;
        //! The least of the steps along what these predict.
        double weakest = 0;
        //! The least log-likelihood ratio of a decision against its runner-up.
        double evidence = HUGE_VAL;
        int mark = 0;
        //! [step]: in radians, from what was decided.
        std::vector<double> misses;
    };

    std::optional<frame_search::candidate> timed(sample_view samples, frame_search::candidate frame,
                                                 std::int64_t earliest);
    bool measure(const gr_complex* frame, clock_errors errors);
    reading decide(double fraction) const;
    std::optional<frame_fault> fault_of(const reading& read, bool confirmed) const;
    void choose_offset(reading& read) const;

    const preamble_layout d_layout;
    frame_timing d_timing;
    //! Takes the place of `d_timing` where the copies are runs.
    std::optional<run_timing> d_run_timing;
    gr::fft::fft_complex_fwd d_fft;
    symbol_sums d_sums;
    step_meter d_meter;
    std::vector<spectrum> d_spectra;
    //! What measure() finds.
    phase_steps d_steps;
    //! [vernier][whole offset]: undoes its turn. [whole offset]: its log prior.
    std::vector<std::vector<std::complex<double>>> d_undo;
    std::vector<double> d_log_priors;
    //! The last preamble that was decoded, rightly or not.
    heard_frame d_last{0, {}, HUGE_VAL};
};

} // namespace gr::pzoom
