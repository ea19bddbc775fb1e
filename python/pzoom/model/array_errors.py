# SPDX-License-Identifier: GPL-3.0-or-later
"""The faults of a built array. They belong to a simulated channel, and no estimator sees them."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from pzoom.errors import InputError, number, whole
from pzoom.model.fields import element_numbers
from pzoom.model.setup import Setup
from pzoom.model.types import Reals

Spread = float | Sequence[float]
# Each kind of error, and the largest value that is not surely in the wrong unit.
_KINDS = {"gain_error_db": 60.0, "phase_error_deg": 720.0, "delay_error_s": 1.0}


class ElementErrors(NamedTuple):
    """Element n responds with amplitudes[n]·exp(j·phases_rad[n] − j2π(f − f_c)·delays_s[n])."""

    amplitudes: Reals
    phases_rad: Reals
    delays_s: Reals


@dataclass(frozen=True, kw_only=True)
class ArrayErrors:
    """Errors of each element, and errors that the elements of a module share. They add.

    One number is the RMS of a Gaussian draw. A list gives each element's or module's own value.
    The draws depend on `error_seed` alone, so the array stays the same when the noise changes.
    """

    gain_error_db: Spread = 0.0
    phase_error_deg: Spread = 0.0
    delay_error_s: Spread = 0.0
    module_gain_error_db: Spread = 0.0
    module_phase_error_deg: Spread = 0.0
    module_delay_error_s: Spread = 0.0
    dead_elements: Sequence[int] = ()
    error_seed: int = 1

    def draw(self, setup: Setup) -> ElementErrors:
        """The errors of this set-up's elements."""
        modules = setup.layout.module_of_element
        gains_db, phases_deg, delays_s = (
            self._values(kind, "element", setup.array.size, 2 * index)
            + self._values(kind, "module", setup.layout.module_count, 2 * index + 1)[modules]
            for index, kind in enumerate(_KINDS)
        )
        amplitudes = 10 ** (gains_db / 20)
        amplitudes[list(element_numbers("dead_elements", self.dead_elements, len(modules)))] = 0
        if not amplitudes.any():
            raise InputError("dead_elements names every element; leave some alive")
        room_s = max(setup.frame.guard / setup.sample_rate_hz - setup.delay_span_s, 0.0)
        if np.ptp(delays_s) > room_s:
            key = "channel_spread_s" if setup.guard_s is None else "guard_s"
            raise InputError(
                f"the delay errors span {np.ptp(delays_s):.3g} s, and the guard has room for "
                f"{room_s:.3g} s; give them in seconds, or raise {key}"
            )
        return ElementErrors(amplitudes, np.radians(phases_deg), delays_s)

    def _values(self, kind: str, part: str, count: int, stream: int) -> Reals:
        """[part]. Each key draws from its own stream, so that adding one leaves the others."""
        name = kind if part == "element" else f"module_{kind}"
        given, most = getattr(self, name), _KINDS[kind]
        if isinstance(given, list | tuple | np.ndarray):
            if len(given) != count:
                raise InputError(
                    f"{name} lists {len(given)} values for {count} {part}s; give one for each, or "
                    "one number for their RMS"
                )
            return np.array([number(name, each, -most, most) for each in given])
        rms = number(name, given, 0, most)
        if rms and count == 1:
            raise InputError(f"{name} needs an array of several modules, such as modules = 16")
        seed = whole("error_seed", self.error_seed, 0, 2**63)
        # A spawned stream shares nothing with the noise, which may have the same seed.
        rng = np.random.default_rng(np.random.SeedSequence(seed, spawn_key=(stream,)))
        return rms * rng.standard_normal(count)
