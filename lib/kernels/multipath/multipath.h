// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "lit_patterns.h"

//! The signal model is described in python/pzoom/estimators/inference/multipath.py, whose classes
//! `Observation` and `Multipath` name the fields below.
namespace gr::pzoom
{

//! Complex numbers as two arrays, which vectorize. They are uninitialized at first.
struct split_complexes {
    recycled<double> re;
    recycled<double> im;

    explicit split_complexes(std::size_t size = 0) : re(size), im(size) {}
    static split_complexes of_zeros(std::size_t size)
    {
        split_complexes values;
        values.re = zeros<double>(size);
        values.im = zeros<double>(size);
        return values;
    }
    std::complex<double> operator[](std::size_t n) const { return {re[n], im[n]}; }
};

struct observation {
    //! A pilot that has samples: those [first, end), and its group.
    struct pilot_span {
        std::size_t first;
        std::size_t end;
        std::size_t group;
    };

    std::shared_ptr<const lit_patterns> patterns;
    split_complexes values;
    std::vector<double> frequency;
    std::vector<pilot_span> pilots;
    std::size_t groups;

    //! [coefficient][sample]: the terms of ln G. The first `amplitude_terms` are real, and the
    //! others imaginary. The band's `band_terms` are followed by the timings, and last the drift.
    std::vector<double> exponents;
    std::size_t amplitude_terms;
    std::size_t band_terms;

    double subcarriers;
    double drift_std;
    double gain_variance;

    //! The nodes of an illumination: how many make a row, and each one's share of the aperture.
    std::size_t node_columns;
    std::vector<double> node_shares;

    //! Along x, and on a plane along y too.
    std::vector<double> beamwidths;
    std::vector<double> lengths_m;

    //! [sample], in u_x: where it looks, the distance to its aliases, and how far from a path's
    //! lobe it still tells of the illumination.
    std::vector<double> looks;
    std::vector<double> periods;
    std::vector<double> reaches;

    std::size_t size() const { return frequency.size(); }
    std::size_t coefficients() const { return exponents.size() / size(); }
    std::size_t nodes() const { return node_shares.size(); }
    std::size_t axes() const { return beamwidths.size() + 1; }
};

struct multipath {
    //! A path's `lighting` if it lights every element alike.
    static constexpr int even = -1;

    std::vector<focus_point> points;
    std::vector<double> delays;
    std::vector<std::complex<double>> gains; //!< [path][group]
    std::vector<double> coefficients;
    std::vector<int> lighting;
    std::vector<double> levels; //!< [illumination][node]
    std::vector<double> step_scales;
    std::array<double, 2> band_scales;

    std::size_t paths() const { return points.size(); }
};

//! Where the unknowns begin in one vector: each path's offsets in beamwidths and its delay; the
//! coefficients of ln G; the levels of each illumination; the gains' real parts, and then their
//! imaginary ones.
struct unknowns {
    std::size_t coefficients;
    std::size_t levels;
    std::size_t gains;
    std::size_t size;

    unknowns(const observation& seen, const multipath& model)
        : coefficients(model.paths() * (seen.axes() + 1)),
          levels(coefficients + model.coefficients.size()), gains(levels + model.levels.size()),
          size(gains + 2 * model.gains.size())
    {
    }
};

} // namespace gr::pzoom
