// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "lit_patterns.h"

#include <gnuradio/pzoom/codeword.h>

namespace gr::pzoom
{

//! The patterns of a line array, whose hats each overlap only their two neighbours.
//! Slopes and templates are wanted on a few samples only, and come from direct sums over short
//! stretches of the array.
class line_patterns : public lit_patterns
{
public:
    //! Each of `pilots` has one row.
    line_patterns(std::shared_ptr<const aperture> array, sample_grid samples,
                  std::vector<float> hats,
                  const std::vector<std::shared_ptr<const codeword>>& pilots);

    void pattern(focus_point point, const float* lit, std::complex<float>* out) const override;
    slopes slopes_at(focus_point point, const float* lit, const std::vector<focus_point>& axes,
                     bool with_nodes, const sample_list& chosen) const override;
    template_source templates(illuminations parts, const sample_list& chosen, focus_point centre,
                              double reach) const override;

private:
    //! The elements, sorted into stretches. Each stretch has a lane of a bank of vectors, so that
    //! no sum crosses lanes. A table of terms is [bank][slot][lane], with zeros in unused slots.
    struct stretches {
        std::size_t banks = 0;
        std::size_t slots = 0;
        std::vector<std::size_t> term;                   //!< [element]
        std::vector<std::vector<double>> delays_s;       //!< [pilot][term], of its codeword.
        std::vector<std::vector<complex_lanes>> weights; //!< [pilot][term], likewise.

        std::size_t size() const { return banks * slots * simd::lanes; }

        template <class T>
        recycled<T> terms(const T* by_element) const;
    };
    //! Neighbouring subcarriers of one pilot: the entries [first, first + count) of a list.
    struct run {
        std::size_t first;
        std::size_t count;
    };

    stretches sorted_into(const std::vector<std::size_t>& stretch_of, std::size_t count) const;
    std::vector<run> runs_of(const sample_list& chosen) const;

    //! [chosen sample][bank][table]: the sums over each stretch, with the wave's terms weighted by
    //! each of `tables`.
    template <std::size_t Tables>
    recycled<complex_lanes> stretch_sums(const stretches& layout, focus_point point,
                                         const std::array<const float*, Tables>& tables,
                                         const sample_list& chosen) const;

    std::vector<std::shared_ptr<const codeword>> d_pilots;
    //! [pilot][element]: the real parts of its weights, and then the imaginary ones.
    std::vector<std::vector<float>> d_weights;
    stretches d_between_nodes;
    std::array<recycled<float>, 2> d_hat_sides; //!< [term]: of the lower and the upper node.
    std::vector<run> d_pilot_samples;
};

} // namespace gr::pzoom
