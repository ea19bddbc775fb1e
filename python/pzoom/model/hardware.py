# SPDX-License-Identifier: GPL-3.0-or-later
"""The parts behind the elements, and what they make of the delays and phases that are wanted."""

from __future__ import annotations

import math
from dataclasses import dataclass, replace

import numpy as np

from pzoom.errors import InputError, choice, exact
from pzoom.model.types import Complexes, Indices, Reals
from pzoom.remedies import above

KINDS = ("delay", "delay-phase", "phase")


@dataclass(frozen=True)
class Hardware:
    """Delays, phase shifters or both, under a fixed taper. `Setup` describes the fields."""

    kind: str = "delay"
    delay_limit_s: float | None = None
    delay_step_s: float | None = None
    taper_db: float = 0.0
    subarray: int | tuple[int, int] = 1
    phase_bits: int | None = None
    delay_if_hz: float | None = None

    def __post_init__(self) -> None:
        choice("hardware", self.kind, KINDS)
        if self.delay_limit_s and self.delay_step_s and self.delay_step_s > self.delay_limit_s:
            raise InputError(
                "delay_step_s is above delay_limit_s; lower delay_step_s to "
                f"{exact(self.delay_limit_s)} or less, in seconds"
            )
        for key in "subarray", "phase_bits", "delay_if_hz":
            if getattr(self, key) == getattr(Hardware, key):
                continue
            if not (self.has_shifters and (self.has_delays or key == "phase_bits")):
                raise InputError(
                    f'{key} does not describe hardware = "{self.kind}"; set hardware = '
                    f'"delay-phase", or leave out {key}'
                )

    def check(self, carrier_hz: float) -> None:
        """Refuse parts that cannot set every phase on this carrier."""
        if (self.delay_if_hz or 0) > carrier_hz:
            raise InputError("delay_if_hz is above the carrier; lower it, or leave it out")
        if not self.has_shifters and (self.delay_limit_s or math.inf) * carrier_hz < 2:
            least_s = above(2 / carrier_hz, 3 / carrier_hz)[0]
            raise InputError(
                "delays alone cannot steer on under two carrier periods; raise delay_limit_s to "
                f'{least_s:g}, or set hardware = "delay-phase"'
            )

    @property
    def has_delays(self) -> bool:
        """Without them every beam squints."""
        return self.kind != "phase"

    @property
    def zooms(self) -> bool:
        """Whether each element has a delay of its own, which a zoomed pilot needs."""
        return self.has_delays and self.subarray == 1

    @property
    def has_shifters(self) -> bool:
        """Without them the delays set the phase on the carrier too."""
        return self.kind != "delay"

    @property
    def reach_s(self) -> float:
        """The longest delay that the parts can be set to."""
        if not self.has_delays:
            return 0.0
        if self.delay_limit_s is None:
            return math.inf
        if self.delay_step_s is None:
            return self.delay_limit_s
        return self.delay_step_s * int(self.delay_limit_s / self.delay_step_s + 1e-9)

    def less(self, taken_s: float) -> Hardware:
        """The same parts, with only the delay that `taken_s` leaves over."""
        if self.delay_limit_s is None or not taken_s:
            return self
        return replace(self, delay_limit_s=self.reach_s - taken_s)

    def zoom_up_to(self, most: float) -> float:
        """The largest p up to `most` that the parts realize: with delays alone, a whole number."""
        if not self.zooms:
            return 0.0
        return most if self.has_shifters else math.floor(most)

    def step_cycles(self, carrier_hz: float, bandwidth_hz: float) -> float:
        """What a delay step turns: the carrier, or behind phase shifters the edge of the band."""
        turned_hz = bandwidth_hz / 2 if self.has_shifters else carrier_hz
        return (self.delay_step_s or 0.0) * turned_hz * self.has_delays

    def window(self, places_m: Reals, length_m: float) -> Reals:
        """The taper's amplitudes along one side, at these distances from its middle."""
        edge = 10 ** (-self.taper_db / 20)
        return np.asarray(edge + (1 - edge) * np.cos(np.pi * places_m / length_m) ** 2)

    def turn(self, cycles: Reals, carrier_hz: float) -> tuple[Reals, Complexes]:
        """The delays and the factors that lag the carrier by `cycles`, each from 0 to 1."""
        if self.has_shifters:
            return np.zeros(cycles.shape), np.exp(-2j * np.pi * cycles)
        delays_s = cycles / carrier_hz
        if self.delay_step_s:
            delays_s = self.delay_step_s * np.floor(delays_s / self.delay_step_s)
        return delays_s, np.ones(cycles.shape, complex)

    def with_least_lag(
        self, wanted_s: Reals, cycles: Reals, carrier_hz: float
    ) -> tuple[Reals, Reals]:
        """The same phase on the carrier, in the form that disturbs the band's ends least.

        Delays alone take up each fraction of a cycle by the shortest delay, early or late.
        """
        if self.has_shifters:
            return wanted_s, cycles
        whole = np.round(cycles)
        return wanted_s + (cycles - whole) / carrier_hz, whole

    def shortened(
        self, wanted_s: Reals, carrier_hz: float, reach_s: float, subarrays: Indices | None
    ) -> Reals:
        """The delays within `reach_s` that come nearest to `wanted_s`, from 0 on.

        subarrays: [element]. Each gets the mean of its delays, clipped about the middle of all.
            With None the delays are scaled down instead, which keeps a sweep's wavefront flat.
        """
        if subarrays is not None and self.subarray != 1:
            wanted_s = (np.bincount(subarrays, wanted_s) / np.bincount(subarrays))[subarrays]
        wanted_s = wanted_s - wanted_s.min()
        span_s = wanted_s.max()
        if span_s <= reach_s * (1 + 1e-12):
            return np.asarray(wanted_s)
        room_s = reach_s if self.has_shifters else max(reach_s - 1 / carrier_hz, 0.0)
        if subarrays is None:
            return np.asarray(wanted_s * (room_s / span_s))
        return np.asarray(np.clip(wanted_s - (span_s - room_s) / 2, 0, room_s))

    def realize(
        self,
        wanted_s: Reals,
        cycles: Reals,
        carrier_hz: float,
        reach_s: float,
        subarrays: Indices | None = None,
    ) -> tuple[Reals, Complexes]:
        """The delays, as `shortened` has them, and the weights of unit norm, that the parts set.

        `cycles` is the phase lag that goes with `wanted_s`. The phase on the carrier is restored by
        the phase shifters, or else by up to one carrier period of delay.
        """
        lag = cycles + carrier_hz * (wanted_s - wanted_s.min())
        delays_s = self.shortened(wanted_s, carrier_hz, reach_s, subarrays)
        if not self.has_shifters:
            missing = lag - carrier_hz * delays_s
            missing -= np.floor(missing + 1e-9)
            delays_s = delays_s + np.where(missing > 1e-9, missing, 0) / carrier_hz
        if self.delay_step_s:
            top = np.floor(reach_s / self.delay_step_s + 1e-9)
            delays_s = self.delay_step_s * np.minimum(np.round(delays_s / self.delay_step_s), top)
        weights = np.full(len(delays_s), len(delays_s) ** -0.5, complex)
        if self.has_shifters:
            unturned = self.unturned_hz(carrier_hz) * delays_s
            shifts = self._stepped(lag - carrier_hz * delays_s + unturned)
            weights *= np.exp(-2j * np.pi * (shifts - unturned))
        return delays_s, weights

    def unturned_hz(self, carrier_hz: float) -> float:
        """The oscillator's part of the carrier, which a delay before the mixer does not turn."""
        return 0.0 if self.delay_if_hz is None else carrier_hz - self.delay_if_hz

    def _stepped(self, cycles: Reals) -> Reals:
        """On the phase shifters' steps, after the common turn that leaves the least to round."""
        if not self.phase_bits:
            return cycles
        steps = cycles * 2**self.phase_bits
        common = np.angle(np.exp(2j * np.pi * steps).sum()) / (2 * np.pi)
        return np.asarray(np.round(steps - common) / 2**self.phase_bits)
