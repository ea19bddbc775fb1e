// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "preamble_reader.h"
#include "tone_fit.h"

namespace gr::pzoom
{

//! The last stage of frame sync: is this frame what was sent?
//!
//! A frame is a silence and several copies of one symbol. Whatever linear channel it went through,
//! the spectrum of window c is
//!
//!     Y[c, m] = gain[c] exp(-j 2 pi m delay[c] / fft_size) S[m] + tones + noise,
//!
//! with |gain| 1 for a copy and 0 for the silence. This is fitted, with DC as one of the tones. The
//! frame is whole if the fit leaves no more in the pilot than in the other copies, and little more
//! than noise in those.
class frame_fit
{
public:
    explicit frame_fit(const preamble_layout& layout);

    struct result {
        std::optional<frame_fault> fault;
        //! The pilot's symbols, free of carrier offset, drift, DC and tones.
        std::vector<gr_complex> symbols;
        //! Of one symbol's spectrum, without the noise.
        float energy = 0;
        //! Besides DC, and strong enough to have mattered.
        bool has_tone = false;
    };

    //! From the frame's samples, before and after tone_notch. Damage is judged against the pilot's
    //! energy, or `round_energy` if that is more.
    result fit(const gr_complex* raw, const gr_complex* notched, const heard_frame& frame,
               float round_energy);

    //! After a fit without a fault: whether the pilot is the same in a window that lies so much
    //! later. A window that just touches a transient fails this long before it fails the fit.
    bool holds_at(const gr_complex* raw, double offset, int shift);

private:
    // The share of its energy by which the pilot may be worse than the other copies. An error of
    // -25 dB moves no estimate out of its beam.
    static constexpr float harmless_share = 3e-3F;
    // A window with this many times the usual misfit counts less.
    static constexpr float noisier = 1.5F;
    // Noise in one window's bin exceeds this many times its mean once in ten million.
    static constexpr float highest_bin = 16;

    static float median_copy(std::vector<float> by_window);
    void load(const gr_complex* frame, double offset);
    void transform_into(std::vector<gr_complex>& spectrum);
    void transform();
    void undo(std::size_t window, gr_complex gain, double delay);
    std::pair<gr_complex, double> step_to(std::size_t window) const;
    void align(const heard_frame& frame);
    void refresh();
    void take_mean();
    void average();
    std::vector<float> misfits(const std::vector<float>& weights) const;
    void sum_misfits();
    std::optional<int> tone_bin() const;
    void find_residuals();
    void refit_tones();
    void remove_tones();
    float noise() const;
    void find_allowances(float floor, float energy);
    bool is_wrong(const std::vector<float>& squares) const;
    bool has_wrong_bin() const;
    std::optional<frame_fault> judge(float energy);
    double cycles(int bin) const;

    const preamble_layout d_layout;
    gr::fft::fft_complex_fwd d_fft;
    gr::fft::fft_complex_rev d_inverse;
    symbol_sums d_sums;
    //! The silence, and then the copies: of a run its middle symbol, and all of the pilot's.
    std::vector<frame_window> d_windows;
    //! DC first.
    std::vector<tone> d_tones;
    //! [window][bin], lowest bin first: with gain and delay undone, and their misfit's square.
    std::vector<std::vector<gr_complex>> d_spectra;
    std::vector<std::vector<float>> d_squares;
    std::vector<gr_complex> d_pilot;
    //! [bin]: the pilot's power, and the misfit over all windows.
    std::vector<float> d_power;
    std::vector<float> d_misfit;
    //! [bin]: the share of the power that is the pilot's, where that is plain.
    std::vector<float> d_lit;
    std::vector<int> d_lit_bins;
    const std::vector<float> d_everywhere;
    //! As the last judgement had them: for each bin, and the noise in one.
    std::vector<float> d_allowed;
    float d_floor = 0;
    //! [bin]: the silence's power, with its tones.
    std::vector<float> d_raw_silence;
    //! In one bin of the silence.
    float d_noise = 0;
    std::vector<gr_complex> d_turns;
};

} // namespace gr::pzoom
