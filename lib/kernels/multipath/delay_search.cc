// SPDX-License-Identifier: GPL-3.0-or-later
#include "delay_search.h"

namespace gr::pzoom
{
namespace
{

constexpr std::size_t lanes = simd::lanes;
// At least this many delays are tried for each subcarrier of the lobe: 10% is lost between them.
constexpr std::size_t oversampling = 3;

struct alignas(sizeof(simd::floats)) real_lanes {
    simd::floats value;
};

} // namespace

struct delay_search::workspace {
    std::vector<std::complex<float>> conjugates; //!< [shift][chosen sample], weighted.
    recycled<complex_lanes> parts;               //!< [part][chosen sample]
    recycled<complex_lanes> shape;               //!< [chosen sample]
    recycled<real_lanes> energies;               //!< [group]
    recycled<complex_lanes> spectrum;
    // Each [shift][place of the FFT].
    recycled<real_lanes> powers;
    recycled<real_lanes> of_group;
    recycled<real_lanes> of_set;
    real_lanes explained;
    recycled<real_lanes> cells; //!< [set]: the best place in `of_set`.
};

delay_search::delay_search(std::shared_ptr<const observation> seen, sample_list chosen,
                           const double* weights, illuminations parts, std::vector<float> mix,
                           focus_point centre, double reach)
    : d_seen(std::move(seen)), d_chosen(std::move(chosen)), d_groups(d_seen->groups),
      d_parts(parts.rows), d_mix(std::move(mix)),
      d_templates(d_seen->patterns->templates(parts, d_chosen, centre, reach))
{
    const auto& subcarrier = d_seen->patterns->samples().subcarrier;
    std::size_t k = 0;
    for (const auto pilot : d_seen->pilots) {
        const std::size_t first = k;
        for (; k < d_chosen.size() && d_chosen[k] < pilot.end; ++k) {
            d_weights.push_back(weights[d_chosen[k]]);
            d_bins.push_back(subcarrier[d_chosen[k]] - subcarrier[d_chosen[first]]);
            d_span = std::max(d_span, d_bins.back() + 1);
        }
        if (k > first) {
            d_groups[pilot.group].push_back({first, k, pilot.group});
        }
    }
    d_fft = &small_fft::of_size(d_span);
    d_shifts = simd::round_up(oversampling * d_span, d_fft->size()) / d_fft->size();
}

void delay_search::mix_shape(std::size_t shape, workspace& work) const
{
    const std::size_t size = d_chosen.size();
    const float* mix = &d_mix[shape * d_parts];
    simd::vectorized([&] {
        for (std::size_t group = 0; group < d_groups.size(); ++group) {
            simd::floats energy = {};
            for (const auto pilot : d_groups[group]) {
                for (std::size_t k = pilot.first; k < pilot.end; ++k) {
                    simd::floats re = {};
                    simd::floats im = {};
                    const complex_lanes* part = &work.parts[k];
                    for (std::size_t p = 0; p < d_parts; ++p, part += size) {
                        re += mix[p] * part->re;
                        im += mix[p] * part->im;
                    }
                    work.shape[k] = {re, im};
                    energy += d_weights[k] * (re * re + im * im);
                }
            }
            work.energies[group].value = energy + static_cast<float>(1 / d_seen->gain_variance);
        }
    });
}

void delay_search::correlate(const observation::pilot_span& pilot, workspace& work) const
{
    const std::size_t size = d_fft->size();
    complex_lanes* spectrum = work.spectrum.data();
    for (std::size_t shift = 0; shift < d_shifts; ++shift) {
        simd::vectorized([&] {
            const auto* conjugates = &work.conjugates[shift * d_chosen.size()];
            const complex_lanes* shape = work.shape.data();
            const std::size_t* bins = d_bins.data();
            std::memset(spectrum, 0, size * sizeof *spectrum);
            for (std::size_t k = pilot.first, end = pilot.end; k < end; ++k) {
                spectrum[bins[k]] = shape[k] * conjugates[k];
            }
        });
        const complex_lanes* out = d_fft->transform(spectrum);
        simd::vectorized([&] {
            real_lanes* powers = &work.powers[shift * size];
            for (std::size_t k = 0; k < size; ++k) {
                powers[k].value = out[k].re * out[k].re + out[k].im * out[k].im;
            }
        });
    }
}

void delay_search::on_own_timings(workspace& work) const
{
    work.explained.value = simd::floats{};
    for (std::size_t group = 0; group < d_groups.size(); ++group) {
        real_lanes sum = {};
        for (const auto& pilot : d_groups[group]) {
            correlate(pilot, work);
            simd::vectorized([&] {
                simd::floats highest = {};
                for (const real_lanes& power : work.powers) {
                    highest = power.value > highest ? power.value : highest;
                }
                for (std::size_t lane = 0; lane < lanes; ++lane) {
                    sum.value[lane] += std::sqrt(highest[lane]);
                }
            });
        }
        work.explained.value += sum.value * sum.value / work.energies[group].value;
    }
}

void delay_search::on_common_timings(const std::vector<std::size_t>& sets, workspace& work) const
{
    const std::size_t count = delays();
    work.explained.value = simd::floats{};
    for (std::size_t set = 0; set < work.cells.size(); ++set) {
        real_lanes* of_set = work.of_set.data();
        std::memset(of_set, 0, count * sizeof *of_set);
        for (std::size_t group = 0; group < d_groups.size(); ++group) {
            const auto& pilots = d_groups[group];
            if (sets[group] != set || pilots.empty()) {
                continue;
            }
            const real_lanes* powers = work.powers.data();
            if (pilots.size() == 1) {
                correlate(pilots[0], work);
            } else {
                powers = work.of_group.data();
                auto* sums = reinterpret_cast<float*>(work.of_group.data());
                const auto* own = reinterpret_cast<const float*>(work.powers.data());
                std::fill_n(sums, count * lanes, 0.F);
                for (const auto& pilot : pilots) {
                    correlate(pilot, work);
                    simd::vectorized([&] {
                        for (std::size_t k = 0; k < count * lanes; ++k) {
                            sums[k] += std::sqrt(own[k]);
                        }
                    });
                }
                std::for_each(sums, sums + count * lanes, [](float& each) { each *= each; });
            }
            simd::vectorized([&] {
                const simd::floats scale = 1 / work.energies[group].value;
                for (std::size_t k = 0; k < count; ++k) {
                    of_set[k].value += scale * powers[k].value;
                }
            });
        }
        simd::vectorized([&] {
            simd::floats highest = {};
            simd::floats best = {};
            simd::floats cell = {};
            for (std::size_t k = 0; k < count; ++k, cell += 1) {
                best = of_set[k].value > highest ? cell : best;
                highest = of_set[k].value > highest ? of_set[k].value : highest;
            }
            work.explained.value += highest;
            work.cells[set].value = best;
        });
    }
}

delay_search::matches delay_search::scan(const std::vector<focus_point>& points,
                                         const std::complex<double>* values,
                                         const std::vector<std::size_t>& sets) const
{
    const std::size_t size = d_chosen.size();
    const std::size_t timings = sets.empty() ? 0 : *std::max_element(sets.begin(), sets.end()) + 1;
    workspace work{};
    for (std::size_t shift = 0; shift < d_shifts; ++shift) {
        for (std::size_t k = 0; k < size; ++k) {
            const auto turn = simd::lag(simd::fraction(1.0 * shift * d_bins[k] / delays()));
            work.conjugates.push_back(std::conj(std::complex<float>(values[d_chosen[k]])) *
                                      d_weights[k] * std::complex<float>(turn.re, turn.im));
        }
    }
    work.parts = zeros<complex_lanes>(d_parts * size);
    work.shape.resize(size);
    work.energies.resize(d_groups.size());
    work.spectrum.resize(2 * d_fft->size());
    for (auto* table : {&work.powers, &work.of_group, &work.of_set}) {
        table->resize(delays());
    }
    work.cells.resize(timings);

    matches found{std::vector<double>(points.size()), std::vector<std::size_t>(points.size()),
                  std::vector<double>(points.size() * timings)};
    for (std::size_t first = 0; first < points.size(); first += lanes) {
        const std::size_t count = std::min(lanes, points.size() - first);
        d_templates(&points[first], count, work.parts.data());
        for (std::size_t shape = 0; shape < d_mix.size() / d_parts; ++shape) {
            mix_shape(shape, work);
            if (sets.empty()) {
                on_own_timings(work);
            } else {
                on_common_timings(sets, work);
            }
            for (std::size_t lane = 0, point = first; lane < count; ++lane, ++point) {
                if (!(work.explained.value[lane] > found.scores[point])) {
                    continue;
                }
                found.scores[point] = work.explained.value[lane];
                found.shapes[point] = shape;
                for (std::size_t set = 0; set < timings; ++set) {
                    const auto cell = static_cast<std::size_t>(work.cells[set].value[lane]);
                    const std::size_t bin =
                        d_fft->place_of(cell % d_fft->size()) * d_shifts + cell / d_fft->size();
                    found.delays[point * timings + set] = d_seen->subcarriers * bin / delays();
                }
            }
        }
    }
    return found;
}

} // namespace gr::pzoom
