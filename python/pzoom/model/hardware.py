# SPDX-License-Identifier: GPL-3.0-or-later
"""The parts behind the elements, and what they make of the delays and phases that are wanted."""

from __future__ import annotations

import math
from dataclasses import dataclass, replace

import numpy as np

from pzoom.errors import InputError, choice, exact
from pzoom.model.types import Complexes, Reals
from pzoom.remedies import above

KINDS = ("delay", "delay-phase", "phase")


@dataclass(frozen=True)
class Hardware:
    """Delays, phase shifters or both, under a fixed taper. `Setup` describes the fields."""

    kind: str = "delay"
    delay_limit_s: float | None = None
    delay_step_s: float | None = None
    taper_db: float = 0.0

    def __post_init__(self) -> None:
        choice("hardware", self.kind, KINDS)
        if self.delay_limit_s and self.delay_step_s and self.delay_step_s > self.delay_limit_s:
            raise InputError(
                "delay_step_s is above delay_limit_s; lower delay_step_s to "
                f"{exact(self.delay_limit_s)} or less, in seconds"
            )

    def check(self, carrier_hz: float) -> None:
        """Refuse parts that cannot set every phase on this carrier."""
        if not self.has_shifters and (self.delay_limit_s or math.inf) * carrier_hz < 2:
            least_s = above(2 / carrier_hz, 3 / carrier_hz)[0]
            raise InputError(
                "delays alone cannot steer on under two carrier periods; raise delay_limit_s to "
                f'{least_s:g}, or set hardware = "delay-phase"'
            )

    @property
    def has_delays(self) -> bool:
        """Without them no pilot zooms, and every beam squints."""
        return self.kind != "phase"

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
        if not self.has_delays:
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

    def realize(
        self, wanted_s: Reals, cycles: Reals, carrier_hz: float, reach_s: float
    ) -> tuple[Reals, Complexes]:
        """The delays, within `reach_s`, and the weights of unit norm, that the parts set.

        `cycles` is the phase lag that goes with `wanted_s`. A span past the reach is scaled down,
        and the phase on the carrier is then restored: by the phase shifters, or else by up to one
        carrier period of delay.
        """
        wanted_s = wanted_s - wanted_s.min()
        lag = cycles + carrier_hz * wanted_s
        delays_s = wanted_s
        if wanted_s.max() > reach_s * (1 + 1e-12):
            room_s = reach_s if self.has_shifters else max(reach_s - 1 / carrier_hz, 0.0)
            delays_s = wanted_s * (room_s / wanted_s.max())
        if not self.has_shifters:
            missing = lag - carrier_hz * delays_s
            missing -= np.floor(missing + 1e-9)
            delays_s = delays_s + np.where(missing > 1e-9, missing, 0) / carrier_hz
        if self.delay_step_s:
            top = np.floor(reach_s / self.delay_step_s + 1e-9)
            delays_s = self.delay_step_s * np.minimum(np.round(delays_s / self.delay_step_s), top)
        weights = np.full(len(delays_s), len(delays_s) ** -0.5, complex)
        if self.has_shifters:
            weights *= np.exp(-2j * np.pi * (lag - carrier_hz * delays_s))
        return delays_s, weights
