// SPDX-License-Identifier: GPL-3.0-or-later
#include "line_patterns.h"
#include "kernels/patterns/phasor_sum.h"

#include <stdexcept>

namespace gr::pzoom
{
namespace
{

constexpr std::size_t lanes = simd::lanes;
// Rounding grows as the square of the steps of a recurrence, to 1e-3 at worst after this many.
constexpr std::size_t longest_run = 128;
// Subarrays that are stepped side by side, which hides the latency of a multiplication.
constexpr std::size_t chains = 4;

//! exp(-j 2 pi frequency * delays[n]) in lane n % lanes of out[n / lanes], for whole vectors.
void lag_lanes(double frequency, const recycled<double>& delays, complex_lanes* out)
{
    simd::vectorized([&] {
        constexpr std::size_t batch = 8 * lanes;
        float re[batch];
        float im[batch];
        for (std::size_t first = 0; first < delays.size(); first += batch) {
            const std::size_t count = std::min(batch, delays.size() - first);
            const double* delay = delays.data() + first;
            for (std::size_t n = 0; n < count; ++n) {
                const auto turn = simd::lag(simd::fraction(frequency * delay[n]));
                re[n] = turn.re;
                im[n] = turn.im;
            }
            for (std::size_t n = 0; n < count; n += lanes) {
                out[(first + n) / lanes] = {simd::at(re + n), simd::at(im + n)};
            }
        }
    });
}

//! [element], padded with zeros to whole vectors.
struct wave {
    recycled<double> delays_s;
    recycled<float> amplitudes;

    wave(const aperture& array, focus_point point)
        : delays_s(simd::round_up(array.x_m.size(), lanes)), amplitudes(delays_s.size())
    {
        std::fill_n(delays_s.end() - lanes, lanes, 0.0);
        std::fill_n(amplitudes.end() - lanes, lanes, 0.F);
        simd::vectorized([&] {
            array.wavefront(point, 0, array.x_m.size(), delays_s.data(), amplitudes.data());
        });
    }
};

//! [term]: the wave under one codeword at one frequency, and the delays that turn it from there.
struct steered_wave {
    recycled<double> delays_s;
    recycled<complex_lanes> values;

    explicit steered_wave(std::size_t terms) : delays_s(terms), values(terms / lanes) {}

    void set(const double* arrivals_s, const float* amplitudes, const double* added_s,
             const complex_lanes* weights, double frequency_hz)
    {
        simd::vectorized([&] {
            std::transform(arrivals_s, arrivals_s + delays_s.size(), added_s, delays_s.begin(),
                           std::plus<>());
        });
        lag_lanes(frequency_hz, delays_s, values.data());
        simd::vectorized([&] {
            for (std::size_t v = 0; v < values.size(); ++v) {
                const complex_lanes value = values[v] * weights[v];
                values[v] = {value.re * simd::at(amplitudes + v * lanes),
                             value.im * simd::at(amplitudes + v * lanes)};
            }
        });
    }
};

} // namespace

template <class T>
recycled<T> line_patterns::stretches::terms(const T* by_element) const
{
    auto table = zeros<T>(size());
    for (std::size_t n = 0; n < term.size(); ++n) {
        table[term[n]] = by_element[n];
    }
    return table;
}

line_patterns::line_patterns(std::shared_ptr<const aperture> array, sample_grid samples,
                             std::vector<float> hats,
                             const std::vector<std::shared_ptr<const codeword>>& pilots)
    : lit_patterns(std::move(array), std::move(samples), std::move(hats)), d_pilots(pilots),
      d_pilot_samples(pilots.size())
{
    const std::size_t count = elements();
    for (const auto& pilot : pilots) {
        if (pilot->row_delays_s.size() != 1 || pilot->elements() != count) {
            throw std::invalid_argument("the codeword does not fit the line");
        }
        auto& weights = d_weights.emplace_back(2 * count);
        for (std::size_t n = 0; n < count; ++n) {
            const std::complex<float> weight(pilot->row_weights[0] * pilot->column_weights[n]);
            weights[n] = weight.real();
            weights[count + n] = weight.imag();
        }
    }
    for (std::size_t s = d_samples.size(); s-- > 0;) {
        run& own = d_pilot_samples.at(d_samples.pilot[s]);
        own = {s, own.count + 1};
    }
    if (nodes() < 2) {
        return;
    }
    std::vector<std::size_t> stretch_of(count);
    std::vector<float> lower(count);
    std::vector<float> upper(count);
    const std::size_t last = nodes() - 2;
    for (std::size_t n = 0; n < count; ++n) {
        std::size_t node = 0;
        while (node < last && d_hats[node * count + n] == 0) {
            ++node;
        }
        stretch_of[n] = node;
        lower[n] = d_hats[node * count + n];
        upper[n] = d_hats[(node + 1) * count + n];
    }
    d_between_nodes = sorted_into(stretch_of, last + 1);
    d_hat_sides = {d_between_nodes.terms(lower.data()), d_between_nodes.terms(upper.data())};
}

line_patterns::stretches line_patterns::sorted_into(const std::vector<std::size_t>& stretch_of,
                                                    std::size_t count) const
{
    stretches layout;
    layout.banks = simd::round_up(count, lanes) / lanes;
    std::vector<std::size_t> filled(count);
    for (const std::size_t stretch : stretch_of) {
        layout.term.push_back(filled[stretch]++);
    }
    layout.slots = *std::max_element(filled.begin(), filled.end());
    for (std::size_t n = 0; n < stretch_of.size(); ++n) {
        const std::size_t vector = stretch_of[n] / lanes * layout.slots + layout.term[n];
        layout.term[n] = vector * lanes + stretch_of[n] % lanes;
    }
    for (const auto& pilot : d_pilots) {
        auto& delays_s = layout.delays_s.emplace_back(layout.size());
        auto& weights = layout.weights.emplace_back(layout.size() / lanes);
        for (std::size_t n = 0; n < layout.term.size(); ++n) {
            const std::size_t term = layout.term[n];
            const std::complex<float> weight(pilot->row_weights[0] * pilot->column_weights[n]);
            delays_s[term] = pilot->row_delays_s[0] + pilot->column_delays_s[n];
            weights[term / lanes].re[term % lanes] = weight.real();
            weights[term / lanes].im[term % lanes] = weight.imag();
        }
    }
    return layout;
}

std::vector<line_patterns::run> line_patterns::runs_of(const sample_list& chosen) const
{
    std::vector<run> runs;
    for (std::size_t k = 0; k < chosen.size(); ++k) {
        if (k == 0 || runs.back().count == longest_run ||
            d_samples.pilot[chosen[k]] != d_samples.pilot[chosen[k - 1]] ||
            d_samples.subcarrier[chosen[k]] != d_samples.subcarrier[chosen[k - 1]] + 1) {
            runs.push_back({k, 0});
        }
        ++runs.back().count;
    }
    return runs;
}

void line_patterns::pattern(focus_point point, const float* lit, std::complex<float>* out) const
{
    const wave arriving(*d_array, point);
    const std::size_t size = elements();
    phasor_sum terms;
    terms.resize(size);
    for (std::size_t pilot = 0; pilot < d_pilots.size(); ++pilot) {
        const run own = d_pilot_samples[pilot];
        if (own.count == 0) {
            continue;
        }
        simd::vectorized([&] {
            const float* weights = d_weights[pilot].data();
            const float* amplitudes = arriving.amplitudes.data();
            for (float* __restrict gains : {terms.gain_re.data(), terms.gain_im.data()}) {
                for (std::size_t n = 0; n < size; ++n) {
                    gains[n] = amplitudes[n] * lit[n] * weights[n];
                }
                weights += size;
            }
            const double* added_s = d_pilots[pilot]->column_delays_s.data();
            const double row_s = d_pilots[pilot]->row_delays_s[0];
            std::transform(added_s, added_s + size, arriving.delays_s.begin(),
                           terms.delays_s.begin(),
                           [&](double added, double arrival) { return row_s + added + arrival; });
        });
        const std::size_t* subcarrier = &d_samples.subcarrier[own.first];
        recycled<std::complex<float>> bins(subcarrier[own.count - 1] - subcarrier[0] + 1);
        terms.evaluate({d_samples.frequency_hz(own.first), d_samples.step_hz, bins.size()},
                       bins.data());
        for (std::size_t k = 0; k < own.count; ++k) {
            out[own.first + k] = bins[subcarrier[k] - subcarrier[0]];
        }
    }
}

template <std::size_t Tables>
recycled<complex_lanes> line_patterns::stretch_sums(const stretches& layout, focus_point point,
                                                    const std::array<const float*, Tables>& tables,
                                                    const sample_list& chosen) const
{
    const wave arriving(*d_array, point);
    const auto arrivals_s = layout.terms(arriving.delays_s.data());
    const auto amplitudes = layout.terms(arriving.amplitudes.data());
    const std::size_t slots = layout.slots;
    const std::size_t banks = layout.banks;
    steered_wave steered(layout.size());
    recycled<complex_lanes> steps(banks * slots);
    recycled<complex_lanes> earlier(slots);
    recycled<complex_lanes> sums(chosen.size() * banks * Tables);
    for (const run each : runs_of(chosen)) {
        const std::size_t pilot = d_samples.pilot[chosen[each.first]];
        steered.set(arrivals_s.data(), amplitudes.data(), layout.delays_s[pilot].data(),
                    layout.weights[pilot].data(), d_samples.frequency_hz(chosen[each.first]));
        lag_lanes(d_samples.step_hz, steered.delays_s, steps.data());
        simd::vectorized([&] {
            const auto weights = tables;
            for (std::size_t bank = 0; bank < banks; ++bank) {
                // z[m + 1] = 2 cos(step) z[m] - z[m - 1] is half the work of a complex product.
                complex_lanes* now = &steered.values[bank * slots];
                complex_lanes* before = earlier.data();
                complex_lanes* step = &steps[bank * slots];
                for (std::size_t slot = 0; slot < slots; ++slot) {
                    before[slot] = now[slot] * complex_lanes{step[slot].re, -step[slot].im};
                    step[slot].re += step[slot].re;
                }
                complex_lanes* out = &sums[(each.first * banks + bank) * Tables];
                for (std::size_t m = 0; m < each.count; ++m, out += banks * Tables) {
                    simd::floats re[Tables] = {};
                    simd::floats im[Tables] = {};
                    for (std::size_t slot = 0; slot < slots; ++slot) {
                        const simd::floats value_re = now[slot].re;
                        const simd::floats value_im = now[slot].im;
                        const simd::floats twice_cosine = step[slot].re;
                        for (std::size_t t = 0; t < Tables; ++t) {
                            const simd::floats weight =
                                simd::at(weights[t] + (bank * slots + slot) * lanes);
                            re[t] += weight * value_re;
                            im[t] += weight * value_im;
                        }
                        before[slot].re = twice_cosine * value_re - before[slot].re;
                        before[slot].im = twice_cosine * value_im - before[slot].im;
                    }
                    for (std::size_t t = 0; t < Tables; ++t) {
                        out[t] = {re[t], im[t]};
                    }
                    std::swap(now, before);
                }
            }
        });
    }
    return sums;
}

lit_patterns::slopes line_patterns::slopes_at(focus_point point, const float* lit,
                                              const std::vector<focus_point>& axes, bool with_nodes,
                                              const sample_list& chosen) const
{
    const std::size_t count = nodes();
    if (axes.size() != 2 || count < 2) {
        throw std::invalid_argument("the slopes on a line need two axes and at least two nodes");
    }
    const stretches& layout = d_between_nodes;
    const auto first = layout.terms(delay_slopes(point, axes[0], lit).data());
    const auto second = layout.terms(delay_slopes(point, axes[1], lit).data());
    const auto sums = with_nodes
                          ? stretch_sums<4>(layout, point,
                                            {first.data(), second.data(), d_hat_sides[0].data(),
                                             d_hat_sides[1].data()},
                                            chosen)
                          : stretch_sums<2>(layout, point, {first.data(), second.data()}, chosen);
    const std::size_t tables = with_nodes ? 4 : 2;
    const std::size_t banks = layout.banks;
    slopes found;
    found.by_axis.resize(2 * chosen.size());
    simd::vectorized([&] {
        const complex_lanes* sum = sums.data();
        for (std::size_t k = 0; k < chosen.size(); ++k) {
            complex_lanes totals[2] = {};
            for (std::size_t bank = 0; bank < banks; ++bank, sum += tables) {
                totals[0] = totals[0] + sum[0];
                totals[1] = totals[1] + sum[1];
            }
            found.by_axis[2 * k] = by_delay(chosen[k]) * totals[0].sum();
            found.by_axis[2 * k + 1] = by_delay(chosen[k]) * totals[1].sum();
        }
    });
    if (!with_nodes) {
        return found;
    }
    // Node n is the lower one of stretch n, and the upper one of stretch n - 1. The last vector
    // of a row may run on into the next, to which it adds zeros.
    found.by_node = zeros<float>(2 * count * chosen.size() + lanes);
    simd::vectorized([&] {
        for (std::size_t side = 0; side < 2; ++side) {
            const complex_lanes* sum = sums.data() + 2 + side;
            for (std::size_t k = 0; k < chosen.size(); ++k) {
                float* re = &found.by_node[2 * k * count + side];
                for (std::size_t bank = 0; bank < banks; ++bank, sum += tables) {
                    simd::at(re + bank * lanes) += sum->re;
                    simd::at(re + count + bank * lanes) += sum->im;
                }
            }
        }
    });
    return found;
}

//! The array is cut into subarrays, whose beams are wide enough to take every wave within the reach
//! for the one from the centre. Each is summed once, and then stands for one element.
lit_patterns::template_source line_patterns::templates(illuminations parts,
                                                       const sample_list& chosen,
                                                       focus_point centre, double reach) const
{
    const std::size_t count = elements();
    const auto [lowest, highest] = std::minmax_element(d_array->x_m.begin(), d_array->x_m.end());
    // Their grating lobes are as many beamwidths apart as there are subarrays.
    const double wanted = std::min(2 * reach, 2.0 * count);
    const std::size_t cuts = simd::round_up(std::ceil(wanted / parts.rows), chains) * parts.rows;
    const double width_m = (*highest - *lowest) * (1 + 1e-9) / cuts;
    std::vector<float> lit(count);
    std::vector<std::size_t> subarray_of(count);
    std::vector<std::size_t> sizes(parts.rows * cuts);
    for (std::size_t n = 0; n < count; ++n) {
        std::size_t part = 0;
        while (part + 1 < parts.rows && parts.amplitudes[part * count + n] == 0) {
            ++part;
        }
        lit[n] = parts.amplitudes[part * count + n];
        const auto cut = static_cast<std::size_t>((d_array->x_m[n] - *lowest) / width_m);
        subarray_of[n] = part * cuts + cut;
        ++sizes[subarray_of[n]];
    }
    // Number those that have elements, and fill each part up to whole sets of chains.
    std::vector<std::size_t> numbers(sizes.size());
    std::vector<std::size_t> part_ends;
    std::size_t subarrays = 0;
    for (std::size_t k = 0; k < sizes.size(); ++k) {
        numbers[k] = subarrays;
        subarrays += sizes[k] > 0 ? 1 : 0;
        if ((k + 1) % cuts == 0) {
            part_ends.push_back(subarrays = simd::round_up(subarrays, chains));
        }
    }
    const std::vector<double> origin(subarrays);
    aperture centres{origin,           origin,
                     origin,           std::vector<float>(subarrays, 1),
                     d_array->pattern, d_array->wave_speed_mps};
    for (std::size_t n = 0; n < count; ++n) {
        const double share = 1.0 / sizes[subarray_of[n]];
        const std::size_t k = subarray_of[n] = numbers[subarray_of[n]];
        centres.x_m[k] += share * d_array->x_m[n];
        centres.y_m[k] += share * d_array->y_m[n];
        centres.z_m[k] += share * d_array->z_m[n];
    }

    // [chosen sample][subarray]: the plane wave's sum, less its delay at the subarray's centre.
    centre.inverse_range = 0;
    stretches layout = sorted_into(subarray_of, subarrays);
    const wave reference(centres, centre);
    for (auto& delays_s : layout.delays_s) {
        for (std::size_t n = 0; n < count; ++n) {
            delays_s[layout.term[n]] -= reference.delays_s[subarray_of[n]];
        }
    }
    auto sums = stretch_sums<1>(layout, centre, {layout.terms(lit.data()).data()}, chosen);

    auto runs = runs_of(chosen);
    std::vector<double> firsts_hz;
    firsts_hz.reserve(runs.size());
    for (const run each : runs) {
        firsts_hz.push_back(d_samples.frequency_hz(chosen[each.first]));
    }
    return [centres = std::move(centres), sums = std::move(sums), runs = std::move(runs),
            firsts_hz = std::move(firsts_hz), part_ends = std::move(part_ends), subarrays,
            banks = layout.banks, size = chosen.size(), step_hz = d_samples.step_hz](
               const focus_point* points, std::size_t filled, complex_lanes* out) {
        // [subarray][lane]
        auto delays_s = zeros<double>(subarrays * lanes);
        auto amplitudes = zeros<float>(subarrays * lanes);
        for (std::size_t lane = 0; lane < filled; ++lane) {
            const wave arriving(centres, points[lane]);
            for (std::size_t k = 0; k < subarrays; ++k) {
                delays_s[k * lanes + lane] = arriving.delays_s[k];
                amplitudes[k * lanes + lane] = arriving.amplitudes[k];
            }
        }
        recycled<complex_lanes> starts(subarrays);
        recycled<complex_lanes> steps(subarrays);
        lag_lanes(step_hz, delays_s, steps.data());
        std::fill_n(out, part_ends.size() * size, complex_lanes{});
        for (std::size_t r = 0; r < runs.size(); ++r) {
            lag_lanes(firsts_hz[r], delays_s, starts.data());
            const run each = runs[r];
            simd::vectorized([&] {
                for (std::size_t k = 0, part = 0; k < subarrays; k += chains) {
                    while (k == part_ends[part]) {
                        ++part;
                    }
                    complex_lanes values[chains];
                    for (std::size_t c = 0; c < chains; ++c) {
                        const simd::floats amplitude = simd::at(&amplitudes[(k + c) * lanes]);
                        values[c] = {starts[k + c].re * amplitude, starts[k + c].im * amplitude};
                    }
                    const complex_lanes* step = &steps[k];
                    const complex_lanes* sum = &sums[each.first * banks + k / lanes];
                    complex_lanes* total = out + part * size + each.first;
                    for (std::size_t m = 0; m < each.count; ++m, sum += banks) {
                        const float* re = reinterpret_cast<const float*>(&sum->re) + k % lanes;
                        const float* im = reinterpret_cast<const float*>(&sum->im) + k % lanes;
                        simd::floats total_re = total[m].re;
                        simd::floats total_im = total[m].im;
                        for (std::size_t c = 0; c < chains; ++c) {
                            total_re = total_re + values[c].re * re[c] - values[c].im * im[c];
                            total_im = total_im + values[c].re * im[c] + values[c].im * re[c];
                            values[c] = values[c] * step[c];
                        }
                        total[m] = {total_re, total_im};
                    }
                }
            });
        }
    };
}

} // namespace gr::pzoom
