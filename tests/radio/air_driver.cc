// SPDX-License-Identifier: GPL-3.0-or-later
//
// A SoapySDR driver that models a line array, the air and a receiver. It shares no code with the
// module. The transmitter writes what reaches the receiver into a named pipe, so the two ends may
// be two processes, and a busy machine slows them down instead of losing samples. A plain file will
// do too. PATH.tuning says how the transmitter was tuned.
//
// It answers to driver=air, an ideal radio, and to the names in air_profiles.h. Settings are device
// arguments, or the same in the environment's AIR_SETTINGS:
//
//   both      pipe=PATH  clock=HZ (rates are its whole fractions)  shifter=0 (no digital mixer)
//   transmit  channels=N  spacing=M  x=M z=M (the receiver; without them, a cable)
//             gains=A;B;..  phases=RAD;..  skews=S;..
//   receive   offset=HZ  ppm=N (of LO and sample clock)  dc=LEVEL  noise=RMS  bits=N
//             echo=LEVEL (of the sample before)  overflow=N (loses 3000 samples after every N)
//             seed=N (of the noise)
//
// A receiver with several channels is the array instead, and takes the settings under "transmit".
// x and z are then the place of the transmitter, whose own settings make it a cable.
#include "air_profiles.h"
#include "air_retuner.h"

#include <SoapySDR/Device.hpp>
#include <SoapySDR/Errors.h>
#include <SoapySDR/Registry.hpp>

#include <fcntl.h>
#include <poll.h>
#include <unistd.h>

#include <climits>
#include <deque>
#include <fstream>
#include <optional>
#include <random>
#include <sstream>

namespace
{

constexpr double light_mps = 299792458.0;
constexpr int half_taps = 16;
// A write of this size to a pipe is all or nothing.
constexpr std::size_t packet = PIPE_BUF / sizeof(sample);
// Full scale is the first at a transmitter's highest gain, and the second at a receiver's gain of
// 0.
constexpr double tx_top_dbm = 10;
constexpr double rx_full_dbm = -15;
constexpr double attenuator_db = 30;

class air : public SoapySDR::Device
{
public:
    explicit air(const SoapySDR::Kwargs& args)
        : d_args(args), d_radio(profile_of(args.at("driver"))),
          d_pipe(open(args.at("pipe").c_str(), O_RDWR | O_NONBLOCK))
    {
    }
    ~air() override { close(d_pipe); }

    size_t getNumChannels(int direction) const override
    {
        const auto own = static_cast<double>(d_radio.channels.at(direction));
        return static_cast<size_t>(number("channels", own));
    }
    std::vector<std::string> listAntennas(int direction, size_t) const override
    {
        return d_radio.antennas.at(direction);
    }
    bool hasDCOffsetMode(int, size_t) const override { return d_radio.has_dc_removal; }
    bool hasIQBalance(int, size_t) const override { return d_radio.balance_is_gain; }
    void setIQBalance(int, size_t, const std::complex<double>& balance) override
    {
        d_i_gain = static_cast<float>(std::min(std::abs(balance), 1.0));
    }

    SoapySDR::RangeList getSampleRateRange(int, size_t) const override { return d_radio.rates; }
    double getSampleRate(int, size_t) const override { return d_rate; }
    void setSampleRate(int, size_t, double rate) override
    {
        const double clock = number("clock", rate);
        d_rate = clock / std::round(clock / rate);
    }

    SoapySDR::RangeList getBandwidthRange(int direction, size_t) const override
    {
        return d_radio.filters.at(direction);
    }
    void setBandwidth(int, size_t, double width) override { d_filter = width; }
    double getBandwidth(int direction, size_t) const override
    {
        const double asked = d_filter.value_or(d_radio.default_filter_rates * d_rate);
        const auto& ranges = d_radio.filters.at(direction);
        double width = ranges.empty() ? INT_MAX : ranges.front().minimum();
        for (const auto& range : ranges) {
            width = asked < range.minimum() ? width : std::min(asked, range.maximum());
        }
        return width;
    }

    bool hasGainMode(int direction, size_t) const override
    {
        return d_radio.has_gain_mode && direction == SOAPY_SDR_RX;
    }
    void setGainMode(int direction, size_t, bool) override
    {
        d_gain_db = d_radio.has_gain_mode ? d_radio.gains.at(direction).minimum() : d_gain_db;
    }
    SoapySDR::Range getGainRange(int direction, size_t) const override
    {
        return d_radio.gains.at(direction);
    }
    double getGain(int, size_t) const override { return d_gain_db; }
    void setGain(int, size_t, double gain_db) override { d_gain_db = gain_db; }

    std::vector<std::string> listFrequencies(int, size_t) const override
    {
        if (number("shifter", d_radio.mixer_hz + d_radio.mixer_rates) == 0) {
            return {"RF"};
        }
        return {"RF", "BB"};
    }
    SoapySDR::RangeList getFrequencyRange(int, size_t, const std::string& part) const override
    {
        const double reach = d_radio.mixer_hz + d_radio.mixer_rates * d_rate;
        return {part == "RF" ? d_radio.frequencies : SoapySDR::Range(-reach, reach)};
    }
    double getFrequency(int, size_t) const override
    {
        return d_tuned.at("RF") + (d_radio.reads_lo_alone ? 0 : d_tuned.at("BB"));
    }
    double getFrequency(int, size_t, const std::string& part) const override
    {
        return d_tuned.at(part);
    }
    void setFrequency(int direction, size_t channel, const std::string& part, double frequency,
                      const SoapySDR::Kwargs&) override
    {
        const auto range = getFrequencyRange(direction, channel, part).front();
        const double nearest = std::clamp(frequency, range.minimum(), range.maximum());
        d_tuned[part] = d_radio.echoes_frequency ? frequency : nearest;
    }

    size_t getStreamMTU(SoapySDR::Stream*) const override { return 16 * packet; }
    SoapySDR::Stream* setupStream(int direction, const std::string&,
                                  const std::vector<size_t>& channels,
                                  const SoapySDR::Kwargs&) override
    {
        d_taps.clear();
        for (const size_t channel : channels) {
            d_taps.push_back(path(channel, channels.size()));
        }
        d_ringing.assign(packet + 2 * half_taps, {});
        d_queue.clear();
        d_arrived.assign(2 * half_taps, {});
        d_random.seed(static_cast<unsigned>(number("seed", 1)));
        d_due = 0;
        if (direction == SOAPY_SDR_TX) {
            const auto band = own_band(direction, 1);
            std::ofstream(d_args.at("pipe") + ".tuning")
                << std::fixed << band.centre_hz << ' ' << band.rate_hz << ' ' << band.low_hz << ' '
                << band.high_hz << ' ' << d_tuned.at("RF") << ' ' << level(direction) * 1e6;
        }
        return reinterpret_cast<SoapySDR::Stream*>(this);
    }

    int writeStream(SoapySDR::Stream*, const void* const* buffers, size_t count, int&, long long,
                    long) override
    {
        if (!send_what_is_due()) {
            return 0;
        }
        count = std::min(count, packet);
        // Beyond the stream's band, the leak is lost to this model.
        const double leak = 2 * std::abs(d_tuned.at("BB")) < d_rate ? d_radio.leak : 0;
        const auto full = static_cast<float>(std::pow(2, d_radio.bits - 1) - 1);
        std::vector<sample> converted(count);
        for (size_t channel = 0; channel < d_taps.size(); ++channel) {
            const auto* in = static_cast<const sample*>(buffers[channel]);
            for (size_t n = 0; n < count; ++n) {
                converted[n] = sample(std::trunc(d_i_gain * full * in[n].real()) / full,
                                      std::trunc(full * in[n].imag()) / full) +
                               static_cast<float>(leak);
            }
            for (size_t k = 0; k < d_taps[channel].size(); ++k) {
                const sample tap = d_taps[channel][k];
                for (size_t n = 0; n < count; ++n) {
                    d_ringing[n + k] += converted[n] * tap;
                }
            }
        }
        const auto end = d_ringing.begin() + static_cast<long>(count);
        d_queue.insert(d_queue.end(), d_ringing.begin(), end);
        d_ringing.erase(d_ringing.begin(), end);
        d_ringing.resize(packet + 2 * half_taps);
        return static_cast<int>(count);
    }

    int readStream(SoapySDR::Stream*, void* const* buffers, size_t count, int& flags, long long&,
                   long) override
    {
        flags = 0;
        if (const double every = number("overflow", 0); every > 0 && d_since_overflow > every) {
            std::vector<sample> lost(3000);
            const std::vector<void*> nowhere(d_taps.size(), lost.data());
            for (size_t done = 0; done < lost.size();) {
                done += receive(nowhere.data(), lost.size() - done);
            }
            d_since_overflow = 0;
            if (d_radio.reports_overflows) {
                return SOAPY_SDR_OVERFLOW;
            }
        }
        return static_cast<int>(receive(buffers, count));
    }

private:
    double number(const std::string& key, double otherwise, size_t index = 0) const
    {
        if (d_args.count(key) == 0) {
            return otherwise;
        }
        std::istringstream list(d_args.at(key));
        std::string item;
        for (size_t k = 0; k <= index; ++k) {
            std::getline(list, item, ';');
        }
        return std::stod(item);
    }

    bool ready(short event) const
    {
        pollfd wanted{d_pipe, event, 0};
        return poll(&wanted, 1, 300) > 0;
    }

    //! The amplitude between the converter's full scale and the air.
    double level(int direction) const
    {
        if (!d_radio.has_link_budget) {
            return direction == SOAPY_SDR_TX ? 1 : std::pow(10, d_gain_db / 20);
        }
        const double sent_db = tx_top_dbm - d_radio.gains[0].maximum() - attenuator_db;
        return std::pow(10,
                        (d_gain_db + (direction == SOAPY_SDR_TX ? sent_db : -rx_full_dbm)) / 20);
    }

    //! With an oscillator that runs `speed` times as fast as it should.
    passband own_band(int direction, double speed) const
    {
        const double lo = d_tuned.at("RF") * speed;
        const double centre = lo + d_tuned.at("BB") * speed;
        const double half = getBandwidth(direction, 0) / 2;
        return {centre, d_rate * speed, std::max(lo - half, centre - d_rate / 2),
                std::min(lo + half, centre + d_rate / 2)};
    }

    //! From one channel to the receiver: a fractional delay, and the carrier's phase.
    std::vector<sample> path(size_t channel, size_t channels) const
    {
        const double place = static_cast<double>(channel) - static_cast<double>(channels - 1) / 2;
        const double range = std::hypot(number("x", 0), number("z", 1));
        const double distance =
            std::hypot(number("x", 0) - place * number("spacing", 0), number("z", 1));
        const double flight = distance / light_mps;
        const double carrier = d_tuned.at("RF") + d_tuned.at("BB");
        const auto gain = std::polar(number("gains", 1, channel) * level(SOAPY_SDR_TX) * range /
                                         distance / static_cast<double>(channels),
                                     number("phases", 0, channel) - 2 * M_PI * carrier * flight);
        // A cable has no length, so that a test can read the converter's steps off it.
        const double delay = d_args.count("z") == 0 ? 0 : flight;
        std::vector<sample> taps(2 * half_taps);
        for (size_t k = 0; k < taps.size(); ++k) {
            const double time = static_cast<double>(k) - half_taps + 1 -
                                (delay + number("skews", 0, channel)) * d_rate;
            taps[k] = gain * windowed_sinc(time, 1, half_taps);
        }
        return taps;
    }

    //! False if the pipe is full.
    bool send_what_is_due()
    {
        if (d_due == 0 && d_queue.size() >= d_radio.buffer * d_radio.buffers) {
            d_due = (d_queue.size() / d_radio.buffer - d_radio.buffers + 1) * d_radio.buffer;
        }
        while (d_due > 0) {
            const auto end = d_queue.begin() + static_cast<long>(std::min(d_due, packet));
            const std::vector<sample> part(d_queue.begin(), end);
            if (!ready(POLLOUT) || write(d_pipe, part.data(), part.size() * sizeof(sample)) < 0) {
                return false;
            }
            d_queue.erase(d_queue.begin(), end);
            d_due -= part.size();
        }
        return true;
    }

    //! Fills the queue with what reaches the antenna. With no transmitter that is silence.
    void listen()
    {
        std::vector<sample> heard(4 * packet);
        const auto bytes =
            ready(POLLIN) ? read(d_pipe, heard.data(), heard.size() * sizeof(sample)) : 0;
        if (bytes > 0) {
            heard.resize(bytes / sizeof(sample));
            if (!d_heard) {
                meet_transmitter();
            }
            if (d_retuner) {
                d_retuner->convert(heard);
            }
        }
        d_queue.insert(d_queue.end(), heard.begin(), heard.end());
    }

    void meet_transmitter()
    {
        passband from;
        std::ifstream(d_args.at("pipe") + ".tuning") >> from.centre_hz >> from.rate_hz >>
            from.low_hz >> from.high_hz;
        const auto to = own_band(SOAPY_SDR_RX, 1 + 1e-6 * number("ppm", 0));
        const auto differ = [](double first, double second) {
            return std::abs(first - second) > 1;
        };
        if (differ(from.centre_hz, to.centre_hz) || differ(from.rate_hz, to.rate_hz) ||
            differ(from.low_hz, to.low_hz) || differ(from.high_hz, to.high_hz) ||
            differ(to.high_hz - to.low_hz, to.rate_hz)) {
            d_retuner.emplace(from, to);
        }
        d_heard = true;
    }

    size_t receive(void* const* buffers, size_t count)
    {
        while (d_queue.empty()) {
            listen();
        }
        count = std::min(count, d_queue.size());
        const double step = 2 * M_PI * number("offset", 0) / d_rate;
        const auto gain = static_cast<float>(level(SOAPY_SDR_RX));
        const auto noise = static_cast<float>(number("noise", d_radio.noise) / std::sqrt(2));
        const auto echo = static_cast<float>(number("echo", 0));
        const bool lo_within = 2 * std::abs(d_tuned.at("BB")) < d_rate;
        const auto dc = static_cast<float>(number("dc", lo_within ? d_radio.dc : 0));
        const auto levels = static_cast<float>(std::pow(2, number("bits", d_radio.bits) - 1));
        const auto convert = [&](float value) {
            return std::clamp(std::round(value * levels), -levels, levels - 1) / levels;
        };
        d_arrived.erase(d_arrived.begin(), d_arrived.end() - 2 * half_taps);
        std::vector<sample> turns(count);
        for (size_t n = 0; n < count; ++n) {
            d_arrived.push_back(d_queue.front() + echo * d_last);
            d_last = d_queue.front();
            d_queue.pop_front();
            d_phase = std::remainder(d_phase + step, 2 * M_PI);
            turns[n] = std::polar(gain, static_cast<float>(d_phase));
        }
        for (size_t channel = 0; channel < d_taps.size(); ++channel) {
            auto* out = static_cast<sample*>(buffers[channel]);
            const auto taps = d_taps.size() > 1 ? d_taps[channel] : std::vector<sample>{1};
            std::fill_n(out, count, sample());
            for (size_t k = 0; k < taps.size(); ++k) {
                for (size_t n = 0; n < count; ++n) {
                    out[n] += taps[k] * d_arrived[2 * half_taps + n - k];
                }
            }
            for (size_t n = 0; n < count; ++n) {
                const sample value = out[n] * turns[n] + dc;
                out[n] = {convert(d_i_gain * value.real() + noise * d_normal(d_random)),
                          convert(value.imag() + noise * d_normal(d_random))};
            }
        }
        d_since_overflow += static_cast<double>(count);
        return count;
    }

    const SoapySDR::Kwargs d_args;
    const profile d_radio;
    const int d_pipe;
    double d_rate = 1e6;
    double d_gain_db = 0;
    float d_i_gain = 1;
    std::optional<double> d_filter;
    std::map<std::string, double> d_tuned{{"RF", 1e9}, {"BB", 0}};
    std::vector<std::vector<sample>> d_taps;
    std::vector<sample> d_ringing;
    //! What waits to be sent, of which `d_due` samples may leave; or what waits to be read.
    std::deque<sample> d_queue;
    size_t d_due = 0;
    bool d_heard = false;
    std::optional<retuner> d_retuner;
    sample d_last;
    //! The latest samples at the antenna, behind those that an array's paths still hold.
    std::vector<sample> d_arrived;
    double d_phase = 0;
    double d_since_overflow = 0;
    std::mt19937 d_random;
    std::normal_distribution<float> d_normal;
};

SoapySDR::KwargsList find(const SoapySDR::Kwargs& args)
{
    auto all = args;
    if (const char* more = std::getenv("AIR_SETTINGS")) {
        all.merge(SoapySDR::KwargsFromString(more));
    }
    return all.count("pipe") == 0 ? SoapySDR::KwargsList() : SoapySDR::KwargsList{all};
}

SoapySDR::Device* make(const SoapySDR::Kwargs& args)
{
    return new air(args);
}

const SoapySDR::Registry registrations[] = {
    {"air", &find, &make, SOAPY_SDR_ABI_VERSION},
    {"hackrf", &find, &make, SOAPY_SDR_ABI_VERSION},
    {"rtlsdr", &find, &make, SOAPY_SDR_ABI_VERSION},
    {"plutosdr", &find, &make, SOAPY_SDR_ABI_VERSION},
    {"bladerf", &find, &make, SOAPY_SDR_ABI_VERSION},
    {"lime", &find, &make, SOAPY_SDR_ABI_VERSION},
};

} // namespace
