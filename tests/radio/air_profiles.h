// SPDX-License-Identifier: GPL-3.0-or-later
//
// The radios that air_driver.cc can play. Ranges and habits follow the sources of their SoapySDR
// drivers. The analog levels are nominal: no radio was measured.
#pragma once

#include <SoapySDR/Types.hpp>

#include <array>
#include <string>
#include <vector>

//! Arrays are indexed by direction: transmit, then receive.
struct profile {
    std::array<std::size_t, 2> channels{1, 1};
    SoapySDR::RangeList rates{{1e5, 61e6}};
    SoapySDR::Range frequencies{70e6, 6e9};
    std::array<std::vector<std::string>, 2> antennas;

    //! The digital mixer's reach, in Hz and in sample rates. With neither there is no "BB".
    double mixer_hz = 0;
    double mixer_rates = 0;
    //! The overall frequency reads back as the LO's.
    bool reads_lo_alone = false;
    //! Any frequency reads back as it was asked for.
    bool echoes_frequency = false;

    //! A bandwidth is rounded down to one of these. Until one is set, it is this share of the rate.
    std::array<SoapySDR::RangeList, 2> filters;
    double default_filter_rates = 100;

    std::array<SoapySDR::Range, 2> gains{{{0, 60}, {0, 60}}};
    //! Turning automatic gain off also sets the lowest gain.
    bool has_gain_mode = false;
    bool has_dc_removal = false;
    //! An I/Q balance is the gain of I, so gr-soapy's default of 0 silences it.
    bool balance_is_gain = false;

    //! Levels follow the gains, behind a 30 dB attenuator. Otherwise the link has unit gain.
    bool has_link_budget = true;
    int bits = 12;
    //! In full scales.
    double leak = 0.003;
    double dc = 0.01;
    double noise = 5e-4;

    //! The transmitter sends whole buffers, once so many wait, and discards the rest on closing.
    std::size_t buffer = 1;
    std::size_t buffers = 1;
    bool reports_overflows = true;
};

inline SoapySDR::RangeList each_of(const std::vector<double>& megahertz)
{
    SoapySDR::RangeList points;
    for (const double each : megahertz) {
        points.emplace_back(each * 1e6, each * 1e6);
    }
    return points;
}

inline profile profile_of(const std::string& driver)
{
    profile radio;
    if (driver == "air") {
        radio.mixer_hz = 30e6;
        radio.has_link_budget = false;
        radio.bits = 16;
        radio.leak = radio.dc = 0;
        radio.noise = 1e-4;
    } else if (driver == "hackrf") {
        radio.rates =
            each_of({1, 2, 3, 4, 5, 6, 7, 8, 9, 10, 11, 12, 13, 14, 15, 16, 17, 18, 19, 20});
        radio.frequencies = {0, 7.25e9};
        radio.antennas.fill({"TX/RX"});
        radio.echoes_frequency = true;
        radio.filters.fill(
            each_of({1.75, 2.5, 3.5, 5, 5.5, 6, 7, 8, 9, 10, 12, 14, 15, 20, 24, 28}));
        radio.default_filter_rates = 0.75;
        radio.gains = {{{0, 61}, {0, 116}}};
        radio.bits = 8;
        radio.leak = 0.02;
        radio.dc = 0.05;
        radio.noise = 0.006;
        radio.buffer = 131072;
        radio.buffers = 16;
    } else if (driver == "rtlsdr") {
        radio.channels = {0, 1};
        radio.rates = {{225001, 300000}, {900001, 3200000}};
        radio.frequencies = {24e6, 1764e6};
        radio.antennas[1] = {"RX"};
        radio.filters[1] = {{0, 8e6}};
        radio.default_filter_rates = 1;
        radio.gains[1] = {0, 49.6};
        radio.has_gain_mode = true;
        radio.bits = 8;
        radio.noise = 0.006;
    } else if (driver == "plutosdr") {
        radio.rates = {{65105, 61.44e6}};
        radio.antennas = {{{"A"}, {"A_BALANCED"}}};
        radio.filters.fill(each_of({0.2, 1, 2, 3, 4, 5, 6, 7, 8, 9, 10}));
        radio.gains = {{{0, 89}, {0, 73}}};
        radio.has_gain_mode = true;
        radio.buffer = 4096;
        radio.buffers = 4;
        radio.reports_overflows = false;
    } else if (driver == "bladerf") {
        radio.channels = {2, 2};
        radio.rates = {{520834, 61.44e6}};
        radio.antennas = {{{"TX"}, {"RX"}}};
        radio.filters.fill({{0.2e6, 56e6}});
        radio.gains = {{{-23.75, 66}, {-15, 60}}};
        radio.has_gain_mode = true;
        radio.buffer = 4096;
        radio.buffers = 32;
    } else if (driver == "lime") {
        radio.channels = {2, 2};
        radio.rates = {{1e5, 65e6}};
        radio.frequencies = {30e6, 3.8e9};
        radio.antennas = {{{"NONE", "BAND1", "BAND2"}, {"NONE", "LNAH", "LNAL", "LNAW"}}};
        radio.mixer_rates = 2;
        radio.reads_lo_alone = true;
        radio.filters = {{{{5e6, 40e6}, {50e6, 130e6}}, {{1.4e6, 130e6}}}};
        radio.default_filter_rates = 1;
        radio.gains = {{{-12, 64}, {-12, 61}}};
        radio.has_dc_removal = radio.balance_is_gain = true;
        radio.buffer = 1020;
        radio.buffers = 64;
    }
    return radio;
}
