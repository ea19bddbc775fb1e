// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "kernels/streams/delay_filter.h"

#include <cmath>
#include <mutex>
#include <optional>
#include <stdexcept>
#include <string>

namespace gr::pzoom
{

//! A simulated channel's paths and noise, which any thread may set and the block's own takes up.
class channel_settings
{
public:
    explicit channel_settings(std::size_t elements) : d_elements(elements) {}

    void set_paths(const delay_filter& design, const path_table& paths)
    {
        if (paths.elements != d_elements) {
            throw std::invalid_argument("the channel has " + std::to_string(paths.elements) +
                                        " elements, and the array " + std::to_string(d_elements));
        }
        design.check(paths.delays_s);
        path_table baseband = paths;
        for (std::size_t i = 0; i < paths.gains.size(); ++i) {
            baseband.gains[i] = design.at_carrier(paths.gains[i], paths.delays_s[i]);
        }
        baseband_paths next(std::move(baseband));
        const std::scoped_lock lock(d_mutex);
        d_next_paths = std::move(next);
    }

    void set_noise_power(double noise_power)
    {
        if (!(noise_power >= 0 && std::isfinite(noise_power))) {
            throw std::invalid_argument("the noise power must be finite and not negative");
        }
        const std::scoped_lock lock(d_mutex);
        d_next_noise = static_cast<float>(std::sqrt(noise_power));
    }

    //! Takes up what has been set. Returns whether the paths changed.
    bool update()
    {
        const std::scoped_lock lock(d_mutex);
        d_noise = d_next_noise;
        if (!d_next_paths) {
            return false;
        }
        d_paths = std::move(*d_next_paths);
        d_next_paths.reset();
        return true;
    }

    const baseband_paths& paths() const { return d_paths; }
    float noise_amplitude() const { return d_noise; }

private:
    const std::size_t d_elements;
    std::mutex d_mutex;
    std::optional<baseband_paths> d_next_paths;
    float d_next_noise = 0;
    baseband_paths d_paths;
    float d_noise = 0;
};

} // namespace gr::pzoom
