# SPDX-License-Identifier: GPL-3.0-or-later
"""A run over the air: its scenario, and the device with its tuning."""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

from pzoom.blocks.recording_source import replay
from pzoom.errors import InputError, choice, number, positive, warn, whole
from pzoom.files.recording import Recording
from pzoom.flowgraphs.links import KINDS, Device, Inlet
from pzoom.flowgraphs.played_rate import choose_streams, played_rate_hz
from pzoom.flowgraphs.sockets import endpoint
from pzoom.flowgraphs.sound import SOUND_RATE_HZ
from pzoom.flowgraphs.tuning import Tuning
from pzoom.model.setup import Setup
from pzoom.runs.advice import warn_of
from pzoom.runs.scenario import Scenario
from pzoom.runs.users import Users
from pzoom.signals.impairments import same_rate
from pzoom.signals.passband import fits_below
from pzoom.units import missing_unit

ZMQ_RATE_HZ = 2e6
# No radio samples more slowly, or tunes lower. A smaller number lacks its unit.
SLOWEST_HZ, LOWEST_HZ = 1000, 1e4
# A WAV header counts the bytes of a second in 32 bits, and I and Q take four.
FASTEST_WAV_HZ = 1e9
EXAMPLES = "soapy:driver=hackrf, uhd:serial=31A4, zmq:5555, wav:pilot.wav or audio:default"


class SharedScenario(Scenario):
    """One that both ends of a link read. Its frames have a preamble."""

    def _completed(self, keys: dict[str, Any]) -> dict[str, Any]:
        if keys.get("preamble") is False:
            raise InputError("a receiver finds frames by their preamble; do not turn it off")
        return {"preamble": True, **keys}

    def _users(self) -> Users:
        """Neither end may choose the training for itself."""
        return Users(self.keys)


def missing_hertz(**values_hz: float | None) -> Iterator[str]:
    """A sentence for each frequency or rate whose unit was plainly forgotten."""
    for name, value in values_hz.items():
        if value and name == "frequency_hz" and abs(value) < LOWEST_HZ:
            yield missing_unit(f"`{name}`", value, "Hz", "GHz" if value < 70 else "MHz")
        elif value and abs(value) < SLOWEST_HZ:
            yield missing_unit(f"`{name}`", value, "Hz", _rate_unit(value))


def _rate_unit(value: float) -> str:
    return "MHz" if abs(value) < 100 else "kHz"


@dataclass(frozen=True, kw_only=True)
class Connection:
    """The device that a run uses, and for how long.

    device: its kind and arguments, such as "soapy:driver=hackrf", "zmq:5555" or "wav:known.wav".
    frequency_hz, gain_db, antenna, lo_offset_hz: of a radio.
    rate_hz: the samples a second, when emulating, or of sound.
    feedback: the [HOST:]PORT at which the transmitter listens.
    duration_s: after which to stop.
    swap_iq: swap the received I and Q.
    """

    device: str | None = None
    frequency_hz: float | None = None
    rate_hz: float | None = None
    gain_db: float | None = None
    antenna: str | None = None
    lo_offset_hz: float | None = None
    feedback: str | int | None = None
    duration_s: float | None = None
    swap_iq: bool = False

    def device_for(self, setup: Setup) -> Device:
        """The device, checked. Nothing is opened yet."""
        kind, _, arguments = str(self.device or "").partition(":")
        if kind == "tcp":
            kind, arguments = "zmq", str(self.device)
        if not arguments.strip(" ,"):
            raise InputError(f"name the device in full with `device`, such as {EXAMPLES}")
        choice("kind of device", kind, KINDS)
        if kind in ("wav", "audio"):
            return Device(
                kind, arguments, Tuning(setup.carrier_hz, self._sound_rate_hz(kind, setup))
            )
        rate_hz = self._rate_hz(ZMQ_RATE_HZ if kind == "zmq" else setup.sample_rate_hz)
        rate_hz = number("`rate_hz`", rate_hz, SLOWEST_HZ, 1e11)
        if kind == "zmq":
            address = endpoint("`device=zmq:`", arguments)
            return Device(kind, address, Tuning(setup.carrier_hz, rate_hz))
        if "=" not in arguments:
            raise InputError(f"a device's arguments are key=value, such as {EXAMPLES}")
        if self.frequency_hz is None:
            raise InputError("give the radio's `frequency_hz`; there is no default")
        tuning = Tuning(
            positive("`frequency_hz`", self.frequency_hz),
            rate_hz,
            self._finite("gain_db"),
            self.antenna,
            self._finite("lo_offset_hz"),
            occupied=setup.bandwidth_hz / setup.sample_rate_hz,
            emulating=not same_rate(rate_hz, setup.sample_rate_hz),
        )
        return Device(kind, arguments, tuning)

    def _finite(self, name: str) -> float | None:
        value = getattr(self, name)
        return None if value is None else number(f"`{name}`", value)

    def _rate_hz(self, default_hz: float, unit: str | None = None) -> float:
        """A number too low to be a rate was meant in `unit`, or the usual one."""
        if (rate_hz := self._finite("rate_hz")) is None:
            return default_hz
        if 0 < rate_hz < SLOWEST_HZ:
            slip = missing_unit("and", rate_hz, "Hz", unit or _rate_unit(rate_hz))
            raise InputError(f"`rate_hz` must be at least {SLOWEST_HZ}, {slip}")
        return rate_hz

    def _sound_rate_hz(self, kind: str, setup: Setup) -> int:
        """Of a sound card, or of a WAV file, which may hold I and Q instead."""
        for name in "frequency_hz", "gain_db", "antenna", "lo_offset_hz":
            if getattr(self, name) is not None:
                raise InputError(f"`{name}` sets a radio, and {kind}: is none; leave it out")
        if self.feedback is not None and kind == "wav":
            raise InputError(
                "a file cannot answer requests; leave out `feedback`, and add `mirror=True`"
            )
        usual_hz = setup.sample_rate_hz if setup.sample_rate_hz <= FASTEST_WAV_HZ else ZMQ_RATE_HZ
        if kind == "audio" or fits_below(setup, SOUND_RATE_HZ):
            usual_hz = SOUND_RATE_HZ
        return whole("`rate_hz`", self._rate_hz(round(usual_hz), "kHz"), SLOWEST_HZ, FASTEST_WAV_HZ)

    def feedback_address(self, setup: Setup) -> str | None:
        """The address of the feedback, if there is any."""
        if self.feedback is not None and setup.uplink:
            raise InputError("in the uplink the estimate arises at the array; leave out `feedback`")
        return None if self.feedback is None else endpoint("`feedback`", str(self.feedback))

    def limit_s(self, default_s: float = math.inf) -> float:
        """The duration, checked."""
        return default_s if self.duration_s is None else positive("`duration_s`", self.duration_s)

    def open_inlet(self, scenario: Scenario, digital: bool) -> Inlet:
        """Open the receiving device; if `digital`, with a channel for each element."""
        setup, device = scenario.setup, self.device_for(scenario.setup)
        order = (scenario.users.order or range(setup.array.size)) if digital else [0]
        source: Device | replay = device
        if device.kind == "wav":
            recording = Recording(device.arguments)
            choose_streams(recording, setup, digital, order)
            source = replay(recording, played_rate_hz(recording, setup, self.rate_hz))
        inlet = Inlet(source, setup, self.swap_iq, order)
        self.report(inlet.radio)
        return inlet

    def report(self, radio: Any) -> None:
        """Once the device is open: say how any radio was set, and warn of forgotten units."""
        if radio:
            warn(radio.summary)
        warn_of(missing_hertz(frequency_hz=self.frequency_hz, lo_offset_hz=self.lo_offset_hz))


def check_real_array(device: Device, setup: Setup, digital: bool) -> None:
    """A real array must use the set-up's band; only an emulated one may be scaled."""
    tuning = device.tuning
    if device.is_radio and not same_rate(tuning.rate_hz, setup.sample_rate_hz):
        raise InputError(
            f"a real array needs the set-up's {setup.sample_rate_hz:.9g} samples a second; leave "
            "out `rate_hz`, and change `bandwidth_hz`"
        )
    if digital and not math.isclose(tuning.frequency_hz, setup.carrier_hz):
        raise InputError(
            f"the array {'receives' if setup.uplink else 'radiates'} at "
            f"`frequency_hz={tuning.frequency_hz:g}`, but the set-up's carrier is "
            f"{setup.carrier_hz:g}; set `carrier_hz` to match, at both ends"
        )
