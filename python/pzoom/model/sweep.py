# SPDX-License-Identifier: GPL-3.0-or-later
"""The pilots that cover a sector: the choice of p, delay limits, rows, mirrors, interleaving."""

import math
from collections.abc import Sequence

import numpy as np

from pzoom.model.beam import Beam
from pzoom.model.codebook import Codebook
from pzoom.model.limits import check_pilots
from pzoom.model.types import Reals


def row_directions(book: Codebook) -> Reals:
    """[row]: the u_y of Algorithm 1's rows, a beamwidth apart."""
    if not book.array.planar:
        return np.zeros(1)
    step = book.beamwidths[1]
    count = math.ceil(2 / step - 1e-6)
    return (np.arange(count) - (count - 1) / 2) * step


def coarse_directions(book: Codebook) -> tuple[Reals, float]:
    """The u_y and the width of the defocused rows that open a short sweep."""
    count = round(math.sqrt(len(row_directions(book))))
    return (np.arange(count) - (count - 1) / 2) * 2 / count, 2 / count


def near_row_count(book: Codebook) -> int:
    """The most sharp rows that follow them: the rest of a quarter of a full sweep, or eight."""
    return max(len(row_directions(book)) // 4 - len(coarse_directions(book)[0]), 8)


def row_beams(
    book: Codebook,
    sector: tuple[float, float],
    u_y: float,
    spread_y: float,
    focuses: Sequence[float],
    mirror: bool,
) -> list[Beam]:
    """The beams that cover one row's share of `sector`, an interval of u_x.

    There is one interleaved sweep for each 1 / range of `focuses`.
    """
    visible = math.sqrt(1 - min(1.0, max(0.0, abs(u_y) - spread_y / 2)) ** 2)
    low, high = max(sector[0], -visible), min(sector[1], visible)
    if low > high:
        return []
    length_s = np.ptp(book.array.x_m) / book.band.wave_speed_mps
    rows_s = np.ptp(book.array.y_m) * (abs(u_y) + spread_y / 2) / book.band.wave_speed_mps
    focus_s = book.array.lengths_m[0] ** 2 * max(focuses) / (8 * book.band.wave_speed_mps)
    # The largest slope θ′ = u_x − p·λ/d that the delays left by the rows and the focus can take.
    reach_s = book.hardware.reach_s
    slope = (reach_s - min(rows_s + focus_s, reach_s / 2)) / length_s
    whole = _paper_beam(book, high) if high == -low == visible else _least_beam(book, low, high)
    fits = book.hardware.zooms and _fits(book, whole, slope, mirror)
    beams = [whole] if fits else _tile(book, low, high, slope, mirror)
    check_pilots(len(beams) * len(focuses))
    return [
        each._replace(
            u_x=each.u_x + k * look_step(book, beam) / len(focuses),
            u_y=u_y,
            inverse_range=focus,
            spread_y=spread_y,
        )
        for beam in beams
        for k, focus in enumerate(focuses)
        for each in _with_mirror(book, beam, mirror)
    ]


def mirrored(book: Codebook, beam: Beam) -> Beam:
    """The beam with −p: it covers the same directions, from the other end of the band."""
    down, up = swing(book)
    return beam._replace(u_x=beam.u_x + beam.zoom * (up - down), zoom=-beam.zoom)


def covering(book: Codebook, low: float, high: float, falling: bool) -> Beam | None:
    """The pilot of the least zoom whose looks span [low, high]; None if the delays allow no zoom.

    Short delays span only the middle. With `falling`, p is negative if that spans as much.
    """
    (down, up), middle = swing(book), (low + high) / 2
    # A focused pilot needs up to a quarter of the crossing time more.
    slope = book.hardware.reach_s * book.band.wave_speed_mps / book.array.lengths_m[0] - 0.25
    wanted = math.ceil((high - low) / (down + up))
    options = []
    for sign in (-1, 1) if falling else (1, -1):
        most = (slope + sign * middle) / (book.period + (up - down) / 2)
        zoom = book.hardware.zoom_up_to(min(wanted, most))
        options.append((zoom, Beam(middle - sign * zoom * (up - down) / 2, zoom=sign * zoom)))
    zoom, beam = max(options, key=lambda option: option[0])
    return beam if zoom * (down + up) > 2 * book.beamwidths[0] else None


def _with_mirror(book: Codebook, beam: Beam, mirror: bool) -> list[Beam]:
    return [beam, mirrored(book, beam)] if mirror and beam.zoom else [beam]


def _fits(book: Codebook, beam: Beam, slope: float, mirror: bool) -> bool:
    """Whether the delays reach for `beam`, and for its mirror image if that is wanted."""
    return all(
        abs(each.u_x - each.zoom * book.period) <= slope * (1 + 1e-9)
        for each in _with_mirror(book, beam, mirror)
    )


def look_step(book: Codebook, beam: Beam) -> float:
    """The distance in u_x between the looks of a sweep of such beams, on the carrier."""
    if not beam.zoom:
        return book.beamwidths[0]
    return abs(beam.zoom) * book.period * book.band.spacing_hz / book.band.carrier_hz


def swing(book: Codebook) -> tuple[float, float]:
    """How far one unit of p moves the band's two ends in u_x: (down, up)."""
    low_hz, high_hz = book.band.limits_hz
    carrier_hz = book.band.carrier_hz
    return book.period * (1 - carrier_hz / high_hz), book.period * (carrier_hz / low_hz - 1)


def _paper_beam(book: Codebook, reach: float) -> Beam:
    """Algorithm 1's pilot: broadside on the carrier, and the least whole p for ±`reach`."""
    return Beam(0.0, zoom=max(1, math.ceil(reach / min(swing(book)) - 1e-9)))


def _least_beam(book: Codebook, low: float, high: float) -> Beam:
    """The least whole p whose looks span [low, high], with a margin for a lobe at either end."""
    down, up = swing(book)
    zoom = math.ceil((high - low + 4 * book.beamwidths[0]) / (down + up))
    return Beam((low + high - zoom * (up - down)) / 2, zoom=zoom)


def _tile(book: Codebook, low: float, high: float, slope: float, mirror: bool) -> list[Beam]:
    """Cover [low, high] from the left, each time with the widest beam that the slope allows."""
    beams: list[Beam] = []
    step = book.beamwidths[0]
    edge = low
    while edge < high - 1e-9 or not beams:
        zoom, u_x, end = _widest_from(book, edge, slope, mirror)
        if end - edge <= step:
            zoom, u_x, end = 0.0, edge + step / 2, edge + step
        beams.append(Beam(u_x, zoom=zoom))
        check_pilots(len(beams))
        edge = end
    return beams


def _widest_from(
    book: Codebook, edge: float, slope: float, mirror: bool
) -> tuple[float, float, float]:
    """(p, u_x, upper end) of the widest beam whose looks begin at `edge`."""
    down, up = swing(book)
    # p > 0: u_x = edge + p·down, and θ′ ≥ −slope. p < 0: u_x = edge + |p|·up, and θ′ ≤ slope.
    rising = book.hardware.zoom_up_to((slope + edge) / (book.period - down))
    falling = book.hardware.zoom_up_to((slope - edge) / (book.period + up))
    if mirror:
        rising = falling = max(min(rising, falling), 0)
    options = [(rising, edge + rising * down), (-falling, edge + falling * up)]
    zoom, u_x = options[0] if rising >= falling else options[1]
    if not _fits(book, Beam(u_x, zoom=zoom), slope, mirror):
        return 0.0, edge, edge
    return zoom, u_x, edge + abs(zoom) * (down + up)
