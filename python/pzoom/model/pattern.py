# SPDX-License-Identifier: GPL-3.0-or-later
"""The received pattern: all that an estimator may see."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from pzoom.errors import InputError, whole
from pzoom.model.beam import Beam
from pzoom.model.channel import Channel, noise_power
from pzoom.model.codebook import Codeword, Pilot
from pzoom.model.response import Response
from pzoom.model.setup import Setup
from pzoom.model.tables import complexes, reals
from pzoom.model.types import Complexes, Reals


@dataclass(frozen=True, eq=False)
class Pattern:
    """What a receiver measured on some pilots. It is all that an estimator sees.

    beams: the `Beam` or the `Codeword` of each pilot, such as `setup.sweep`.
    energies: [pilot, subcarrier], with the lowest subcarrier first, in any linear unit of power.
    values: [pilot, subcarrier]: the complex values, with the pilot's own phase removed; or None.
    rounds: [pilot]: the round that it came in; by default all in one. The values of one round are
        on a common timing, and each pilot has a phase of its own.
    symbols: how many symbols' energies were averaged; by default the set-up's.

    Lists serve as well as arrays, and a beam may be a row of its numbers.
    """

    setup: Setup
    beams: tuple[Pilot, ...]
    energies: Reals
    values: Complexes | None = None
    rounds: tuple[int, ...] = ()
    symbols: int = 0

    def __post_init__(self) -> None:
        if not isinstance(self.setup, Setup):
            raise InputError(f"a pattern begins with a pzoom.Setup, not {repr(self.setup)[:40]}")
        beams, energies = _as_beams(self.beams), reals("a pattern's energies", self.energies)
        values = None if self.values is None else complexes("a pattern's values", self.values)
        shape = len(beams), self.setup.subcarriers
        for table in energies, values:
            if table is not None and table.shape != shape:
                raise InputError(
                    f"a pattern must be {shape} [pilot, subcarrier], not {table.shape}"
                )
        rounds = _as_rounds(self.rounds, len(beams))
        vars(self).update(beams=beams, energies=energies, values=values, rounds=rounds)
        vars(self).update(symbols=whole("symbols", self.symbols or self.setup.symbols, 1))

    def followed_by(self, later: Pattern) -> Pattern:
        """A `Pattern` with these pilots and then those of `later`, which count as later rounds."""
        values = None
        if self.values is not None and later.values is not None:
            values = np.vstack([self.values, later.values])
        energies = np.vstack([self.energies, later.energies])
        rounds = self.rounds + tuple(max(self.rounds) + 1 + each for each in later.rounds)
        return Pattern(self.setup, self.beams + later.beams, energies, values, rounds, self.symbols)

    def integrated(self) -> Pattern:
        """With the energies of the complex values, in which the symbols have added coherently."""
        if self.values is None or self.symbols == 1:
            return self
        return replace(self, energies=np.abs(self.values) ** 2, symbols=1)


def _as_beams(beams: Any) -> tuple[Any, ...]:
    if isinstance(beams, tuple | list) and {Beam, Codeword}.issuperset(map(type, beams)):
        return tuple(beams)
    rows = reals("a pattern's beams", beams)
    if rows.ndim != 2 or not 1 <= rows.shape[1] <= len(Beam._fields):
        raise InputError("a pattern needs a Beam for each pilot; for one pilot, give [beam]")
    return tuple(Beam(*row) for row in rows.tolist())


def _as_rounds(rounds: object, pilots: int) -> tuple[int, ...]:
    numbers = reals("a pattern's rounds", rounds)
    if numbers.shape not in ((0,), (pilots,)):
        raise InputError(f"a pattern of {pilots} pilots needs as many rounds, or none")
    if not all(map(float.is_integer, listed := numbers.tolist())):
        raise InputError("a pattern's rounds must be whole numbers")
    return tuple(map(int, listed)) or (0,) * pilots


def clean_values(setup: Setup, channel: Channel, beams: Sequence[Pilot]) -> Complexes:
    """[pilot, subcarrier]: the received values without noise; 0 on nulled subcarriers."""
    wanted = setup.band.active[None].repeat(len(beams), axis=0)
    values = np.zeros(wanted.shape, complex)
    values[wanted] = Response(setup, beams, wanted).to_channel(channel)
    return values


def with_noise(
    setup: Setup, beams: Sequence[Pilot], clean: Complexes, power: float, rng: np.random.Generator
) -> Pattern:
    """What the detector makes of `clean` values, with noise of `power` on each subcarrier."""
    energies, values = np.zeros(clean.shape), np.zeros(clean.shape, complex)
    for _ in range(setup.symbols):
        noise = rng.standard_normal((*clean.shape, 2)).view(complex)[..., 0]
        symbol = (clean + math.sqrt(power / 2) * noise) * setup.band.active
        energies += symbol.real**2 + symbol.imag**2
        values += symbol
    return Pattern(setup, tuple(beams), energies / setup.symbols, values / setup.symbols)


def measure(
    setup: Setup,
    channel: Channel,
    snr_db: float = math.inf,
    seed: int | np.random.Generator = 0,
    beams: Sequence[Pilot] | None = None,
) -> Pattern:
    """Simulate what the energy detector would measure, with no flowgraph, and return the `Pattern`.

    channel: a `Channel`. It is scaled so that a perfectly focused beam gives an energy of 1.
    seed: of the noise. Pass one NumPy generator to several calls to get fresh noise in each.
    beams: the `Beam` or the `Codeword` of each pilot to send; by default the set-up's sweep.
    """
    beams = setup.sweep if beams is None else beams
    clean = clean_values(setup, channel.normalized(setup), beams)
    return with_noise(setup, beams, clean, noise_power(snr_db), np.random.default_rng(seed))
