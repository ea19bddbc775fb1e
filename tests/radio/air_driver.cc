// SPDX-License-Identifier: GPL-3.0-or-later
//
// A SoapySDR driver that models a line array, the air and a receiver. It shares no code with the
// module. The transmitter writes what reaches the receiver into a named pipe, so the two ends may
// be two processes, and a busy machine slows them down instead of losing samples.
//
//   both      pipe=PATH  clock=HZ (rates are its whole fractions)  shifter=0 (no digital mixer)
//   transmit  channels=N  spacing=M  x=M z=M (the receiver; without them, a cable)
//             gains=A;B;..  phases=RAD;..  skews=S;..
//   receive   offset=HZ  dc=LEVEL  noise=RMS  echo=LEVEL (of the sample before)  bits=N
//             overflow=N (loses 3000 samples after every N)
#include <SoapySDR/Device.hpp>
#include <SoapySDR/Errors.h>
#include <SoapySDR/Formats.h>
#include <SoapySDR/Registry.hpp>

#include <fcntl.h>
#include <poll.h>
#include <unistd.h>

#include <algorithm>
#include <climits>
#include <cmath>
#include <complex>
#include <map>
#include <random>
#include <sstream>

namespace
{

using sample = std::complex<float>;
constexpr double light_mps = 299792458.0;
constexpr int half_taps = 16;
// A write of this size to a pipe is all or nothing.
constexpr std::size_t packet = PIPE_BUF / sizeof(sample);

class air : public SoapySDR::Device
{
public:
    explicit air(const SoapySDR::Kwargs& args)
        : d_args(args), d_pipe(open(args.at("pipe").c_str(), O_RDWR | O_NONBLOCK))
    {
    }
    ~air() override { close(d_pipe); }

    size_t getNumChannels(int direction) const override
    {
        return direction == SOAPY_SDR_TX ? static_cast<size_t>(number("channels", 1)) : 1;
    }

    SoapySDR::RangeList getSampleRateRange(int, size_t) const override { return {{1e5, 61e6}}; }
    double getSampleRate(int, size_t) const override { return d_rate; }
    void setSampleRate(int, size_t, double rate) override
    {
        const double clock = number("clock", rate);
        d_rate = clock / std::round(clock / rate);
    }

    SoapySDR::Range getGainRange(int, size_t) const override { return {0, 60}; }
    double getGain(int, size_t) const override { return d_gain_db; }
    void setGain(int, size_t, double gain_db) override { d_gain_db = gain_db; }

    std::vector<std::string> listFrequencies(int, size_t) const override
    {
        if (number("shifter", 1) == 0) {
            return {"RF"};
        }
        return {"RF", "BB"};
    }
    SoapySDR::RangeList getFrequencyRange(int, size_t, const std::string& part) const override
    {
        return {part == "RF" ? SoapySDR::Range(70e6, 6e9) : SoapySDR::Range(-30e6, 30e6)};
    }
    double getFrequency(int, size_t, const std::string& part) const override
    {
        return d_tuned.at(part);
    }
    void setFrequency(int direction, size_t channel, const std::string& part, double frequency,
                      const SoapySDR::Kwargs&) override
    {
        const auto range = getFrequencyRange(direction, channel, part).front();
        d_tuned[part] = std::clamp(frequency, range.minimum(), range.maximum());
    }

    size_t getStreamMTU(SoapySDR::Stream*) const override { return packet; }
    SoapySDR::Stream* setupStream(int, const std::string&, const std::vector<size_t>& channels,
                                  const SoapySDR::Kwargs&) override
    {
        d_taps.clear();
        for (const size_t channel : channels) {
            d_taps.push_back(path(channel, channels.size()));
        }
        d_ringing.assign(packet + 2 * half_taps, {});
        return reinterpret_cast<SoapySDR::Stream*>(this);
    }

    int writeStream(SoapySDR::Stream*, const void* const* buffers, size_t count, int&, long long,
                    long) override
    {
        count = std::min(count, packet);
        if (!ready(POLLOUT)) {
            return 0;
        }
        for (size_t channel = 0; channel < d_taps.size(); ++channel) {
            const auto* in = static_cast<const sample*>(buffers[channel]);
            for (size_t k = 0; k < d_taps[channel].size(); ++k) {
                for (size_t n = 0; n < count; ++n) {
                    d_ringing[n + k] += in[n] * d_taps[channel][k];
                }
            }
        }
        const auto written = write(d_pipe, d_ringing.data(), count * sizeof(sample));
        d_ringing.erase(d_ringing.begin(), d_ringing.begin() + static_cast<long>(count));
        d_ringing.resize(packet + 2 * half_taps);
        return written < 0 ? SOAPY_SDR_STREAM_ERROR : static_cast<int>(count);
    }

    int readStream(SoapySDR::Stream*, void* const* buffers, size_t count, int& flags, long long&,
                   long) override
    {
        flags = 0;
        if (const double every = number("overflow", 0); every > 0 && d_since_overflow > every) {
            std::vector<sample> lost(3000);
            for (size_t done = 0; done < lost.size();) {
                done += receive(lost.data(), lost.size() - done);
            }
            d_since_overflow = 0;
            return SOAPY_SDR_OVERFLOW;
        }
        return static_cast<int>(receive(static_cast<sample*>(buffers[0]), count));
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

    //! From one channel to the receiver: a Blackman-windowed sinc, and the carrier's phase.
    std::vector<sample> path(size_t channel, size_t channels) const
    {
        const double place = static_cast<double>(channel) - static_cast<double>(channels - 1) / 2;
        const double range = std::hypot(number("x", 0), number("z", 1));
        const double distance =
            std::hypot(number("x", 0) - place * number("spacing", 0), number("z", 1));
        const double flight = distance / light_mps;
        const double carrier = d_tuned.at("RF") + d_tuned.at("BB");
        const auto gain = std::polar(number("gains", 1, channel) * range / distance /
                                         static_cast<double>(channels),
                                     number("phases", 0, channel) - 2 * M_PI * carrier * flight);
        std::vector<sample> taps(2 * half_taps);
        for (size_t k = 0; k < taps.size(); ++k) {
            const double t = static_cast<double>(k) - half_taps + 1 -
                             (flight + number("skews", 0, channel)) * d_rate;
            const double angle = M_PI * std::clamp(t / half_taps, -1.0, 1.0);
            const double window = 0.42 + 0.5 * std::cos(angle) + 0.08 * std::cos(2 * angle);
            taps[k] = gain * window * (t == 0 ? 1 : std::sin(M_PI * t) / (M_PI * t));
        }
        return taps;
    }

    size_t receive(sample* out, size_t count)
    {
        // With no transmitter there is noise alone.
        const auto bytes = ready(POLLIN) ? read(d_pipe, out, count * sizeof(sample)) : 0;
        if (bytes > 0) {
            count = bytes / sizeof(sample);
        } else {
            std::fill_n(out, count, sample());
        }
        const double step = 2 * M_PI * number("offset", 0) / d_rate;
        const auto gain = static_cast<float>(std::pow(10, d_gain_db / 20));
        const auto noise = static_cast<float>(number("noise", 1e-4) / std::sqrt(2));
        const auto echo = static_cast<float>(number("echo", 0));
        const auto dc = static_cast<float>(number("dc", 0));
        const auto levels = static_cast<float>(std::pow(2, number("bits", 16) - 1));
        const auto convert = [&](float value) {
            return std::clamp(std::round(value * levels), -levels, levels - 1) / levels;
        };
        for (size_t n = 0; n < count; ++n) {
            const sample arrived = out[n] + echo * d_last;
            d_last = out[n];
            d_phase = std::remainder(d_phase + step, 2 * M_PI);
            const sample value = gain * arrived * std::polar(1.F, static_cast<float>(d_phase)) + dc;
            out[n] = {convert(value.real() + noise * d_normal(d_random)),
                      convert(value.imag() + noise * d_normal(d_random))};
        }
        d_since_overflow += static_cast<double>(count);
        return count;
    }

    const SoapySDR::Kwargs d_args;
    const int d_pipe;
    double d_rate = 1e6;
    double d_gain_db = 0;
    std::map<std::string, double> d_tuned{{"RF", 1e9}, {"BB", 0}};
    std::vector<std::vector<sample>> d_taps;
    std::vector<sample> d_ringing;
    sample d_last;
    double d_phase = 0;
    double d_since_overflow = 0;
    std::mt19937 d_random{1};
    std::normal_distribution<float> d_normal;
};

SoapySDR::KwargsList find(const SoapySDR::Kwargs& args)
{
    return args.count("pipe") == 0 ? SoapySDR::KwargsList() : SoapySDR::KwargsList{args};
}

SoapySDR::Device* make(const SoapySDR::Kwargs& args)
{
    return new air(args);
}

const SoapySDR::Registry registration("air", &find, &make, SOAPY_SDR_ABI_VERSION);

} // namespace
