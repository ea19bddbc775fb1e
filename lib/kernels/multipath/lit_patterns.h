// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "kernels/numerics/complex_lanes.h"
#include "kernels/numerics/recycled.h"
#include "kernels/patterns/aperture.h"

#include <array>
#include <functional>
#include <memory>

namespace gr::pzoom
{

//! The values that are fitted. Each is one subcarrier of one pilot, and they come in that order.
struct sample_grid {
    std::vector<std::size_t> pilot;
    std::vector<std::size_t> subcarrier;
    double first_hz; //!< Of subcarrier 0.
    double step_hz;

    std::size_t size() const { return pilot.size(); }
    double frequency_hz(std::size_t sample) const
    {
        return first_hz + static_cast<double>(subcarrier[sample]) * step_hz;
    }
};

//! Some of the samples, ascending.
using sample_list = std::vector<std::size_t>;

//! [row][element]: real amplitudes over the aperture.
struct illuminations {
    std::size_t rows;
    const float* amplitudes;
};

//! The patterns of a spherical wave that lights the elements unevenly, and their slopes. The wave
//! has unit amplitude and zero delay at the array's centre.
class lit_patterns
{
public:
    //! Fills [part][chosen sample], with one of `count` points in each lane.
    using template_source =
        std::function<void(const focus_point* points, std::size_t count, complex_lanes* out)>;

    //! Of the pattern, by [chosen sample][axis] and by [chosen sample][real or imaginary][node].
    struct slopes {
        recycled<std::complex<float>> by_axis;
        recycled<float> by_node;
    };

    //! `hats` is [node][element]: the functions that an illumination is a sum of.
    lit_patterns(std::shared_ptr<const aperture> array, sample_grid samples,
                 std::vector<float> hats);
    virtual ~lit_patterns() = default;

    const sample_grid& samples() const { return d_samples; }
    std::size_t elements() const { return d_array->x_m.size(); }
    std::size_t nodes() const { return d_hats.size() / elements(); }

    //! [element], from the level of each node.
    recycled<float> illumination(const double* levels) const;

    //! [sample]
    virtual void pattern(focus_point point, const float* lit, std::complex<float>* out) const = 0;

    //! Each of `axes` is a step of the point. The nodes may be left out unless `with_nodes`.
    virtual slopes slopes_at(focus_point point, const float* lit,
                             const std::vector<focus_point>& axes, bool with_nodes,
                             const sample_list& chosen) const = 0;

    //! Templates for a search, right to a few percent where the lobes and the chosen samples lie
    //! within `reach` beamwidths of the direction of `centre`. No two `parts` share an element.
    virtual template_source templates(illuminations parts, const sample_list& chosen,
                                      focus_point centre, double reach) const = 0;

protected:
    //! [element]: `lit` times the change in delay, in seconds, for one `step` of the point. The
    //! pattern under this illumination, times -j 2 pi f, is the slope. That leaves out the change
    //! in amplitude, which is smaller by the range in radians of phase.
    recycled<float> delay_slopes(focus_point point, focus_point step, const float* lit) const;
    std::complex<float> by_delay(std::size_t sample) const
    {
        return {0, static_cast<float>(-2 * M_PI * d_samples.frequency_hz(sample))};
    }

    std::shared_ptr<const aperture> d_array;
    sample_grid d_samples;
    std::vector<float> d_hats;

private:
    std::vector<std::array<std::size_t, 2>> d_supports; //!< [node]: its elements [first, end).
};

//! For any array, from a function that sums the patterns. A plane's pilots share their sums along
//! the rows, which the pattern kernel knows how to use.
class summed_patterns : public lit_patterns
{
public:
    //! Gives [point][row][chosen sample].
    using sum = std::function<std::vector<std::complex<float>>(const std::vector<focus_point>&,
                                                               illuminations)>;

    summed_patterns(std::shared_ptr<const aperture> array, sample_grid samples,
                    std::vector<float> hats, std::function<sum(const sample_list&)> sum_on);

    void pattern(focus_point point, const float* lit, std::complex<float>* out) const override;
    slopes slopes_at(focus_point point, const float* lit, const std::vector<focus_point>& axes,
                     bool with_nodes, const sample_list& chosen) const override;
    template_source templates(illuminations parts, const sample_list& chosen, focus_point centre,
                              double reach) const override;

private:
    std::function<sum(const sample_list&)> d_sum_on;
    sum d_whole;
};

} // namespace gr::pzoom
