// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "pattern_kernel.h"

#include <map>

namespace gr::pzoom
{

//! The pattern kernel on any chosen samples of [pilot][subcarrier], in that order.
class response
{
public:
    //! Codewords that share their column factor, by the pilot's number.
    using pilot_group = std::map<std::size_t, std::shared_ptr<const codeword>>;

    //! `kernel` is still empty. `groups` hold every pilot of which `wanted` has a sample.
    response(pattern_kernel kernel, std::vector<pilot_group> groups, const frequency_grid& band,
             const bool* wanted, std::size_t pilots);

    std::size_t size() const { return d_places->size(); }
    std::size_t elements() const { return d_kernel->elements(); }

    //! The same pilots on other samples, all of them in pilots that this one has.
    response within(const bool* wanted) const;
    std::size_t all_samples() const { return d_source->pilots * d_source->band.count; }

    //! The same, with the wave of every point scaled by `illumination` [element].
    response lit(std::vector<float> illumination) const;

    void from_paths(const path_table& paths, std::complex<float>* out) const;
    void from_points(const focus_point* points, std::size_t count, std::complex<float>* out) const;
    void from_point(focus_point point, const float* illumination, std::complex<float>* out) const;

private:
    struct source {
        pattern_kernel empty;
        std::vector<pilot_group> groups;
        frequency_grid band;
        std::size_t pilots;
    };

    response(std::shared_ptr<const source> from, const bool* wanted);
    void pick(const std::complex<float>* computed, std::complex<float>* out) const;

    std::shared_ptr<const source> d_source;
    std::shared_ptr<const pattern_kernel> d_kernel;
    std::shared_ptr<const std::vector<std::size_t>> d_places; //!< in the kernel's output
    bool d_in_order; //!< whether that output is just the chosen samples
    std::vector<float> d_illumination;
};

} // namespace gr::pzoom
