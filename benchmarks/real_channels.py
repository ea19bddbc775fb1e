# SPDX-License-Identifier: GPL-3.0-or-later
"""Ordinary channels that one even path does not describe, and trainings over them."""

from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

import numpy as np
from scenes import street_user
from scipy.special import fresnel

import pzoom
from pzoom.analysis.scoring import angle_between_deg
from pzoom.model.pattern import clean_values, with_noise
from pzoom.model.types import Reals

Kind = Callable[[pzoom.Setup, Reals, np.random.Generator], pzoom.Channel]
REFLECTION = -0.7


def _ground(rng: np.random.Generator) -> list[float]:
    return [0, -rng.uniform(3, 6), 0, REFLECTION]


def _wall(setup: pzoom.Setup, user_m: Reals, rng: np.random.Generator) -> list[float]:
    """Up to 6 m to the user's outer side, and clear of the array."""
    beside_m = max(abs(user_m[0]), setup.array.x_m[-1]) + rng.uniform(0.5, 6)
    return [np.copysign(beside_m, user_m[0]), 0, 0, REFLECTION]


def _edge_shade(rng: np.random.Generator) -> list[float]:
    share = rng.uniform(0.05, 0.5)
    return [0, share, 20] if rng.random() < 0.5 else [1 - share, 1, 20]


def _scaled(channel: pzoom.Channel, factors: Any) -> pzoom.Channel:
    return pzoom.Channel(channel.gains * factors, channel.delays_s)


def free(setup: pzoom.Setup, user_m: Reals, rng: np.random.Generator) -> pzoom.Channel:
    """Free space."""
    return pzoom.Channel.from_geometry(setup, user_m)


def ground(setup: pzoom.Setup, user_m: Reals, rng: np.random.Generator) -> pzoom.Channel:
    """A ground 3 to 6 m below."""
    return pzoom.Channel.from_geometry(setup, user_m, reflectors=[_ground(rng)])


def wall(setup: pzoom.Setup, user_m: Reals, rng: np.random.Generator) -> pzoom.Channel:
    """A wall 0.5 to 6 m beside the user."""
    return pzoom.Channel.from_geometry(setup, user_m, reflectors=[_wall(setup, user_m, rng)])


def cable(setup: pzoom.Setup, user_m: Reals, rng: np.random.Generator) -> pzoom.Channel:
    """The whole signal again, at a fifth of the amplitude and 5 ns later."""
    direct = free(setup, user_m, rng)
    echo = 0.2 * np.exp(2j * np.pi * rng.random())
    return pzoom.Channel(direct.gains * [1, echo], direct.delays_s + np.array([0, 5e-9]))


def shade(setup: pzoom.Setup, user_m: Reals, rng: np.random.Generator) -> pzoom.Channel:
    """20 dB of shade on 5 to 50% of the array, from one end."""
    return pzoom.Channel.from_geometry(setup, user_m, shade=[_edge_shade(rng)])


def taper(setup: pzoom.Setup, user_m: Reals, rng: np.random.Generator) -> pzoom.Channel:
    """A Hamming taper that the receiver does not know of."""
    window = np.outer(np.hamming(setup.array.rows), np.hamming(setup.array.columns))
    return _scaled(free(setup, user_m, rng), window.reshape(-1, 1))


def all_at_once(setup: pzoom.Setup, user_m: Reals, rng: np.random.Generator) -> pzoom.Channel:
    """Ground, wall and shade."""
    planes = _ground(rng), _wall(setup, user_m, rng)
    return pzoom.Channel.from_geometry(setup, user_m, (), planes, [_edge_shade(rng)])


def post(setup: pzoom.Setup, user_m: Reals, rng: np.random.Generator) -> pzoom.Channel:
    """A post a fifth of the way to the user, with Fresnel diffraction at its two edges."""
    near, length_m = 0.2, setup.array.lengths_m[0]
    scale = np.sqrt(2 / (setup.band.wavelength_m * np.linalg.norm(user_m) * near * (1 - near)))
    across_m = (setup.array.positions_m[:, 0] - rng.uniform(-0.4, 0.4) * length_m) * (1 - near)
    half_m = rng.uniform(0.05, 0.15) * length_m
    (s_low, c_low), (s_high, c_high) = (fresnel(scale * (across_m + e)) for e in (-half_m, half_m))
    hidden = ((c_high - c_low) - 1j * (s_high - s_low)) / (1 - 1j)
    return _scaled(free(setup, user_m, rng), 1 - hidden[:, None])


def direct_shaded(setup: pzoom.Setup, user_m: Reals, rng: np.random.Generator) -> pzoom.Channel:
    """A wall, with the shade on the direct path alone."""
    both = wall(setup, user_m, rng)
    return pzoom.Channel(
        np.column_stack([shade(setup, user_m, rng).gains, both.gains[:, 1]]), both.delays_s
    )


def direct_blocked(setup: pzoom.Setup, user_m: Reals, rng: np.random.Generator) -> pzoom.Channel:
    """A wall, with the direct path 12 dB down."""
    return _scaled(wall(setup, user_m, rng), [0.25, 1])


KINDS: dict[str, Kind] = {
    kind.__name__: kind
    for kind in (
        free,
        ground,
        wall,
        cable,
        shade,
        taper,
        all_at_once,
        post,
        direct_shaded,
        direct_blocked,
    )
}
# A street draws its own users.
NAMES = (*KINDS, "street")


class Outcome(NamedTuple):
    """Arrays over the users.

    share: the beam's power over that of one focused on the user, at most 1.
    trusted: the status is `ok` or `far_field`.
    misled: it is so, and the share is under a half.
    misses: [user, (range, angle)]: the errors of the `ok` answers, in stated deviations.
    """

    share: Reals
    ok: Reals
    trusted: Reals
    misled: Reals
    pilots: Reals
    misses: Reals

    def coverage(self) -> list[str]:
        """The `ok` answers within two deviations, and those beyond five, as range / angle."""
        if not len(self.misses):
            return ["–", "–"]
        within, beyond = 100 * (self.misses <= 2).mean(0), 100 * (self.misses > 5).mean(0)
        return ["{:.0f} / {:.0f}%".format(*within), "{:.1f} / {:.1f}%".format(*beyond)]


def received_power(setup: pzoom.Setup, channel: pzoom.Channel, point: pzoom.Point) -> float:
    """Over the band, under a beam on `point`, by a direct sum.

    The beam has ideal delays, but after a coded training it is the hardware's own.
    """
    place_m = point._replace(inverse_range=point.inverse_range or 1e-7).position_m
    ahead_s = np.linalg.norm(setup.array.positions_m - place_m, axis=1) / setup.wave_speed_mps
    gains, delays_s = channel.gains, channel.delays_s - (ahead_s - ahead_s.min())[:, None]
    if setup.plan.coded:
        word = setup.codeword(pzoom.Beam(*point))
        gains, delays_s = gains * word.weights[:, None], channel.delays_s + word.delays_s[:, None]
    values = [
        (gains * np.exp(-2j * np.pi * frequency_hz * delays_s)).sum()
        for frequency_hz in setup.band.frequencies_hz[::4]
    ]
    return float(np.sum(np.abs(values) ** 2))


def train(
    setup: pzoom.Setup,
    channel: pzoom.Channel,
    estimator: str,
    snr_db: float,
    rng: np.random.Generator,
    feedback: bool = True,
) -> pzoom.Estimate:
    """One training, without a flowgraph: the closed loop, or else the sweep alone."""
    channel = channel.normalized(setup)

    def probe(beams: Sequence[pzoom.Beam]) -> pzoom.Pattern:
        clean = clean_values(setup, channel, beams)
        return with_noise(setup, beams, clean, 10 ** (-snr_db / 10), rng)

    if not feedback:
        return pzoom.locate(probe(setup.sweep), estimator)
    return pzoom.run_training(setup, probe, estimator, focus=True)


def trials(
    kind: str,
    estimator: str,
    users: int,
    seed: int = 1,
    snr_db: float = 40,
    ranges_m: tuple[float, float] = (10, 60),
    feedback: bool = True,
    **fields: Any,
) -> Outcome:
    """Users uniform in range, and in u within ±0.8, or on a plane within ±0.5 on both axes."""
    setup, rows, misses = pzoom.Setup(**fields), [], []
    for user in range(users):
        rng = np.random.default_rng([seed, user])
        u_x, u_y = rng.uniform(-1, 1, 2) * ((0.5, 0.5) if setup.array.planar else (0.8, 0))
        truth = pzoom.Point(u_x, u_y, 1 / rng.uniform(*ranges_m))
        if kind == "street":
            channel, truth, _ = street_user(setup, rng)
        else:
            channel = KINDS[kind](setup, np.array(truth.position_m), rng)
        found = train(setup, channel, estimator, snr_db, rng, feedback)
        power = received_power(setup, channel, found.point) if found.point else 0.0
        share, ok = min(power / received_power(setup, channel, truth), 1), found.status == "ok"
        trusted = ok or found.status == "far_field"
        rows.append((share, ok, trusted, trusted and share < 0.5, found.pilots))
        if ok:
            angle_deg = angle_between_deg(found.user, truth)
            range_m = abs(found.range_m - truth.range_m)
            misses.append((range_m / found.range_std_m, angle_deg / found.angle_std_deg))
    return Outcome(*np.transpose(rows), np.reshape(misses, (-1, 2)))
