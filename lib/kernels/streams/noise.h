// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include <array>
#include <complex>
#include <cstdint>
#include <random>

namespace gr::pzoom
{

//! White Gaussian noise that follows its seed, however the stream is cut.
class gaussian_noise
{
public:
    explicit gaussian_noise(std::uint64_t seed) : d_random(seed) {}

    //! Adds noise of this RMS amplitude. An amplitude of 0 draws none.
    void add(std::complex<float>* samples, std::size_t count, float amplitude);

private:
    static constexpr std::size_t batch = 256;

    void draw();

    std::mt19937_64 d_random;
    //! I and Q of samples of unit power, of which `d_used` are spent.
    std::array<float, 2 * batch> d_drawn{};
    std::size_t d_used = batch;
};

} // namespace gr::pzoom
