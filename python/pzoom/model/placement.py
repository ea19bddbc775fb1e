# SPDX-License-Identifier: GPL-3.0-or-later
"""Lay an array out as it is built: in modules, with gaps, offsets and missing elements."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from pzoom.errors import InputError
from pzoom.model.fields import MAX_SIDE, element_numbers
from pzoom.model.geometry import Array, IrregularArray
from pzoom.model.types import Indices, Reals

# The most that an element may lie off the array's line or plane, in spacings. Up to a quarter wave
# there, the sweep still lights the lobe of a flat array.
MOST_SAG = 0.5
# Two elements are in one place if they are nearer than this share of the usual distance.
SAME_PLACE = 0.05
# Of the full grid that covers an irregular plane. Its sweep has a table of every element.
MAX_PLANE_PLACES = 1 << 16
CURVED = "the array is curved: {}; only straight lines and flat planes are supported"


def nearest(places_m: Reals, count: int) -> Indices:
    """[element, neighbour], the nearest first."""
    # Its import takes longer than a training, and a uniform array has no need of it.
    from scipy.spatial import KDTree

    ranks = range(2, min(count + 1, len(places_m)) + 1)
    return np.asarray(KDTree(places_m).query(places_m, list(ranks))[1])


def check_apart(places_m: Reals) -> float:
    """Return the median distance between neighbours, if each element has a place of its own."""
    distances_m = np.linalg.norm(places_m[nearest(places_m, 1)[:, 0]] - places_m, axis=1)
    usual_m = float(np.median(distances_m))
    if distances_m.min() <= SAME_PLACE * usual_m:
        raise InputError(
            f"element {distances_m.argmin()} is in the same place as another; look for a repeated "
            "or misplaced one"
        )
    return usual_m


def irregular_array(places_m: Reals, pitches_m: tuple[float, float], sides: int) -> Array:
    """The array with its elements at [element, 3], in its own frame, along so many `sides`."""
    sags_m = np.linalg.norm(places_m[:, sides:], axis=1)
    if sags_m.max() > MOST_SAG * max(pitches_m[:sides]):
        off = f"element {sags_m.argmax()} lies {sags_m.max():.3g} m off its "
        raise InputError(CURVED.format(off + ("line", "plane")[sides - 1]))
    steps = np.round(2 * np.abs(places_m[:, :2]).max(axis=0) / pitches_m)
    columns, rows = (max(int(steps[axis]), 1) + 1 if axis < sides else 1 for axis in (0, 1))
    if max(columns, rows) > MAX_SIDE or columns * rows > MAX_PLANE_PLACES:
        raise InputError(
            f"the layout spans {columns}x{rows} spacings, past the limit of {MAX_SIDE} on a side "
            f"and {MAX_PLANE_PLACES} in all; check that its lengths are in metres"
        )
    return IrregularArray(columns, rows, *pitches_m, np.asarray(places_m, float).tobytes())


def built_array(
    grid: Array,
    modules: tuple[int, int],
    gaps_m: Any,
    missing: Sequence[int],
    offsets_m: Sequence[Sequence[float]] | None,
) -> tuple[Array, Indices]:
    """`grid` as it is built, and the module of each element. `Setup` describes the arguments."""
    along_x = np.arange(grid.columns) * modules[0] // grid.columns
    along_y = np.arange(grid.rows) * modules[1] // grid.rows
    module_of = np.add.outer(along_y * modules[0], along_x).ravel()
    if not (gaps_m or missing or offsets_m):
        return grid, module_of
    shifts_x, shifts_y = _module_shifts(modules, gaps_m)
    moves_m = np.column_stack([shifts_x[module_of % modules[0]], shifts_y[module_of // modules[0]]])
    places_m = grid.positions_m + np.pad(moves_m, ((0, 0), (0, 1)))
    gone = list(element_numbers("missing_elements", missing, grid.size))
    places_m, module_of = np.delete(places_m, gone, axis=0), np.delete(module_of, gone)
    if len(places_m) < 2:
        raise InputError("missing_elements leaves under two elements; name fewer")
    if offsets_m:
        count = modules[0] * modules[1]
        if len(offsets_m) not in (len(places_m), count):
            raise InputError(
                f"offsets_m has {len(offsets_m)} rows; give one for each of the {len(places_m)} "
                f"elements, or for each of the {count} modules"
            )
        places_m += np.array(offsets_m)[
            slice(None) if len(offsets_m) == len(places_m) else module_of
        ]
        check_apart(places_m)
    if np.array_equal(places_m, grid.positions_m):
        return grid, module_of
    pitches_m = grid.column_spacing_m, grid.row_spacing_m
    return irregular_array(places_m, pitches_m, len(grid.sides)), module_of


def _module_shifts(modules: tuple[int, int], gaps_m: Any) -> list[Reals]:
    """Along x and along y: how far the gaps move each module, about the array's centre."""
    wanted = [count - 1 for count in modules]
    if not isinstance(gaps_m, tuple):
        sides = [(gaps_m or 0.0,) * count for count in wanted]
    else:
        sides = list(gaps_m) if gaps_m and isinstance(gaps_m[0], tuple) else [gaps_m, ()]
    if gaps_m and not any(wanted):
        raise InputError("gaps_m needs an array of several modules, such as modules = 4")
    if [len(side) for side in sides] != wanted:
        form = "[[{} along x], [{} along y]]" if wanted[1] else "a list of {}"
        raise InputError(f"gaps_m must be one gap, or for these modules {form.format(*wanted)}")
    return [np.cumsum([0, *side]) - sum(side) / 2 for side in sides]


def modules_by_place(array: Array, modules: tuple[int, int]) -> Indices:
    """[element]: its module, if these part at the widest gap near each equal share of a side."""
    ranks = []
    for places_m, count, pitch_m in zip(
        array.positions_m.T, modules, (array.column_spacing_m, array.row_spacing_m), strict=False
    ):
        ordered_m = np.sort(places_m)
        middles_m, widths = (ordered_m[1:] + ordered_m[:-1]) / 2, np.diff(ordered_m) / pitch_m
        cuts_m = []
        for share in range(1, count):
            # In modules' lengths, so that within half of one the wider gap always wins.
            away = np.abs((middles_m - ordered_m[0]) * count / np.ptp(ordered_m) - share)
            cuts_m.append(middles_m[np.argmax(np.round(widths) * (away < 0.5) - away)])
        ranks.append(np.searchsorted(cuts_m, places_m))
    return np.asarray(ranks[1] * modules[0] + ranks[0])
