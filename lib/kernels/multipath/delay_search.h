// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "kernels/numerics/small_fft.h"
#include "multipath.h"

namespace gr::pzoom
{

//! A matched filter on complex values, for many points and illuminations, over every delay.
//!
//! Since each pilot has its own phase and each group its own gain, a template T explains
//!
//!     sum_groups (sum_pilots |sum weight y conj(T) exp(j 2 pi nu tau)|)^2 / sum weight |T|^2
//!
//! of the log-likelihood at the delay tau. FFTs give every tau, for one point in each lane.
class delay_search
{
public:
    struct matches {
        std::vector<double> scores;      //!< [point]: the log-likelihood under its best shape.
        std::vector<std::size_t> shapes; //!< [point]
        std::vector<double> delays;      //!< [point][set], in units of 1 / bandwidth.
    };

    //! `weights` is [sample]. The shapes are mix[shape][part] * parts[part][element]; `centre` and
    //! `reach` are those of `lit_patterns::templates`.
    delay_search(std::shared_ptr<const observation> seen, sample_list chosen, const double* weights,
                 illuminations parts, std::vector<float> mix, focus_point centre, double reach);

    const observation& seen() const { return *d_seen; }

    //! The most subcarriers that the chosen samples of one pilot span.
    std::size_t span() const { return d_span; }

    //! The delays that are tried, within one symbol.
    std::size_t delays() const { return d_fft->size() * d_shifts; }

    //! `values` is [sample]. `sets[group]` says which groups share a delay. Without any sets, each
    //! pilot may have any delay, and none is given.
    matches scan(const std::vector<focus_point>& points, const std::complex<double>* values,
                 const std::vector<std::size_t>& sets) const;

private:
    struct workspace;

    //! Sets `work.shape`, and `work.energies` of each group.
    void mix_shape(std::size_t shape, workspace& work) const;
    //! Sets `work.powers`: the squared correlation of one pilot with `work.shape`, at each delay.
    void correlate(const observation::pilot_span& pilot, workspace& work) const;
    //! Sets `work.explained`.
    void on_own_timings(workspace& work) const;
    //! Sets `work.explained` and `work.cells`.
    void on_common_timings(const std::vector<std::size_t>& sets, workspace& work) const;

    std::shared_ptr<const observation> d_seen;
    sample_list d_chosen;
    std::vector<float> d_weights;    //!< [chosen sample]
    std::vector<std::size_t> d_bins; //!< [chosen sample]: its subcarrier, from its pilot's first.
    std::vector<std::vector<observation::pilot_span>> d_groups; //!< As spans of the chosen samples.
    std::size_t d_span = 1;
    std::size_t d_parts;
    std::vector<float> d_mix;
    lit_patterns::template_source d_templates;
    //! In place of one FFT of mostly zeros, `d_shifts` short ones give interleaved delays.
    const small_fft* d_fft;
    std::size_t d_shifts = 1;
};

} // namespace gr::pzoom
