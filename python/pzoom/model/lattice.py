# SPDX-License-Identifier: GPL-3.0-or-later
"""Recognize a line or a plane in a list of element positions, and find where it stands."""

from dataclasses import dataclass

import numpy as np

from pzoom.errors import InputError
from pzoom.model.geometry import Array
from pzoom.model.placement import CURVED, MOST_SAG, check_apart, irregular_array, nearest
from pzoom.model.pose import Pose
from pzoom.model.types import Indices, Reals

Facing = tuple[float, float, float] | None
# An array is uniform if each element lies within this many spacings of its place on a full grid.
TOLERANCE = 0.03
# The least share of `facing` that must be square to the array, for it to name a side.
LEAST_FACING = 0.1
# Neighbours show the way of a grid's rows if their directions, taken four times, add up to this
# share. Those of a triangular lattice cancel.
LEAST_ALIGNMENT = 0.3
# A pitch is the mean of the steps up to this many times the shortest tenth. A missing element
# makes a step of two pitches, and an offset one of about one.
SHORT_STEPS, LONGEST_STEP = 0.1, 1.6
# In a plane, at least this share of the elements have a neighbour along each axis.
LEAST_PAIRED = 0.25
# Elements form an arc if they lie within this many spacings of a circle, RMS. A grid of two rows is
# half a spacing off any, unless it has so few elements that they all are its rim.
ARC_WIDTH, FEWEST_IN_ARC = 0.2, 9


@dataclass(frozen=True, eq=False)
class Lattice(Pose):
    """An array, where it stands, and for each of its elements the index in the original list."""

    array: Array
    order: Indices


def find_lattice(positions_m: Reals, facing: Facing = None) -> Lattice:
    """The array at [element, 3], given in any order and pose.

    A uniform one is numbered row after row, and any other keeps the order of the list.
    """
    return _uniform(positions_m, facing) or _irregular(positions_m, facing)


def listed_lattice(positions_m: Reals, facing: Facing) -> Lattice:
    """The same, with even a uniform array in the order of the list."""
    found = find_lattice(positions_m, facing)
    as_listed = np.arange(len(positions_m))
    if np.array_equal(found.order, as_listed):
        return found
    grid = found.array
    places_m = grid.positions_m[np.argsort(found.order)]
    array = irregular_array(places_m, (grid.column_spacing_m, grid.row_spacing_m), len(grid.sides))
    return Lattice(found.centre_m, found.axes, array, as_listed)


def _uniform(positions_m: Reals, facing: Facing) -> Lattice | None:
    centre_m = positions_m.mean(axis=0)
    offsets_m = positions_m - centre_m
    first = offsets_m[np.linalg.norm(offsets_m, axis=1).argmax()]
    distances_m = np.linalg.norm(offsets_m - first, axis=1)
    if len(offsets_m) < 2 or np.partition(distances_m, 1)[1] == 0:
        raise InputError("the array needs at least two elements, each in a place of its own")
    gap_m = float(np.partition(distances_m, 1)[1])
    x, normal = _from_corners(offsets_m, first, offsets_m[distances_m.argmax()], gap_m)
    try:
        axes = _axes(x, normal, facing)
    except InputError:
        # Three corners do not show the axes of an irregular array, so leave the verdict to that.
        return None
    local_m = offsets_m @ axes.T
    (columns, along_x), (rows, along_y) = (_ranks(local_m[:, axis], gap_m) for axis in (0, 1))
    array = Array(int(columns.max()) + 1, int(rows.max()) + 1, along_x, along_y or along_x)
    places = rows * array.columns + columns
    if array.size != len(places) or len(np.unique(places)) != array.size:
        return None
    errors_m = np.linalg.norm(local_m - array.positions_m[places], axis=1)
    if errors_m.max() > TOLERANCE * min(array.column_spacing_m, array.row_spacing_m):
        return None
    return Lattice(centre_m, axes, array, np.argsort(places))


def _from_corners(
    offsets_m: Reals, first: Reals, opposite: Reals, gap_m: float
) -> tuple[Reals, Reals | None]:
    """The way of a full grid's rows, and its normal; None for a line."""
    x = _unit(opposite - first)
    aside_m = np.linalg.norm(np.cross(offsets_m - first, x), axis=1)
    if aside_m.max() < 0.4 * gap_m:
        return x, None
    third = offsets_m[aside_m.argmax()]
    sides = _unit(third - first), _unit(third - opposite)
    return _nearer_to_x(*sides), np.cross(*sides)


def _ranks(coordinates_m: Reals, gap_m: float) -> tuple[Indices, float]:
    """Each element's index along one axis, and the spacing that fits best; 0 if there is none."""
    order = np.argsort(coordinates_m)
    ranks = np.empty(len(order), np.intp)
    ranks[order] = np.concatenate(([0], np.cumsum(np.diff(coordinates_m[order]) > gap_m / 2)))
    centred = ranks - ranks.mean()
    return ranks, float(centred @ coordinates_m / (centred @ centred)) if ranks.any() else 0.0


def _irregular(positions_m: Reals, facing: Facing) -> Lattice:
    """On the line or the plane of least squares, and centred between the outermost elements."""
    offsets_m = positions_m - positions_m.mean(axis=0)
    gap_m = check_apart(offsets_m)
    principal = np.linalg.svd(offsets_m, full_matrices=False)[2]
    x, normal = _unit(principal[0]), None
    if np.linalg.norm(np.cross(offsets_m, x), axis=1).max() > MOST_SAG * gap_m:
        _refuse_an_arc(offsets_m @ principal[:2].T, gap_m)
        x, normal = _along_rows(offsets_m, principal), principal[2]
    axes = _axes(x, normal, facing)
    local_m, planar = offsets_m @ axes.T, normal is not None
    middle_m = (local_m.min(axis=0) + local_m.max(axis=0)) / 2 * [1, planar, 0]
    pitches_m = _pitch_m(local_m, 0, planar), _pitch_m(local_m, int(planar), planar)
    array = irregular_array(local_m - middle_m, pitches_m, 1 + planar)
    return Lattice(positions_m.mean(axis=0) + middle_m @ axes, axes, array, np.arange(array.size))


def _refuse_an_arc(places_m: Reals, gap_m: float) -> None:
    """An arc or a ring lies in a plane too, but its users do not stand in front of that plane."""
    terms = np.column_stack([2 * places_m, np.ones(len(places_m))])
    centre_m = np.linalg.lstsq(terms, (places_m**2).sum(axis=1), rcond=None)[0][:2]
    radii_m = np.linalg.norm(places_m - centre_m, axis=1)
    if len(places_m) >= FEWEST_IN_ARC and radii_m.std() < ARC_WIDTH * gap_m:
        raise InputError(
            CURVED.format(f"its elements lie on an arc of radius {radii_m.mean():.3g} m")
        )


def _along_rows(offsets_m: Reals, principal: Reals) -> Reals:
    """A plane's x axis, from the directions in which elements have their nearest neighbours."""
    places_m = offsets_m @ principal[:2].T
    steps = (places_m[nearest(places_m, 1)[:, 0]] - places_m) @ [1, 1j]
    alignment = np.exp(4j * np.angle(steps)).mean()
    if abs(alignment) < LEAST_ALIGNMENT:
        return _nearer_to_x(*map(_unit, principal[:2]))
    cosine, sine = np.cos(np.angle(alignment) / 4), np.sin(np.angle(alignment) / 4)
    return _nearer_to_x(*map(_unit, np.array([[cosine, sine], [-sine, cosine]]) @ principal[:2]))


def _pitch_m(local_m: Reals, axis: int, planar: bool) -> float:
    """The usual step between neighbours along one axis."""
    if not planar:
        steps_m = np.diff(np.sort(local_m[:, 0]))
    else:
        # With the other axis stretched, an element's nearest neighbours are those in line with it.
        places_m = local_m[:, [axis, 1 - axis]]
        moves_m = np.abs(places_m[nearest(places_m * [1, 4], 4)] - places_m[:, None])
        in_line = moves_m[..., 1] < moves_m[..., 0] / 2
        steps_m = moves_m[np.arange(len(moves_m)), in_line.argmax(axis=1), 0][in_line.any(axis=1)]
        if len(steps_m) < LEAST_PAIRED * len(places_m):
            raise InputError(CURVED.format("its elements form no straight line, and fill no plane"))
    return float(steps_m[steps_m <= LONGEST_STEP * np.quantile(steps_m, SHORT_STEPS)].mean())


def _axes(x: Reals, normal: Reals | None, facing: Facing) -> Reals:
    """The array's x, y and z. Without `facing`, z is on the side of a positive axis."""
    if normal is not None:
        front = normal
    else:
        front = np.array(facing) if facing else np.eye(3)[2 if abs(x[2]) < 0.9 else 0]
    z = front - x * (front @ x)
    z = _unit(z) if z.any() else z
    if facing and abs(z @ facing) < LEAST_FACING * np.linalg.norm(facing):
        raise InputError(
            "facing ({:g}, {:g}, {:g}) runs along the array; ".format(*facing)
            + "give the direction from the array to its users"
        )
    # Only z turns over, so that the elements' numbers do not depend on the side.
    return np.array([x, np.cross(z, x), -z if facing and z @ facing < 0 else z])


def _nearer_to_x(*sides: Reals) -> Reals:
    return max(sides, key=lambda side: (round(abs(side[0]), 3), abs(side[1])))


def _unit(vector: Reals) -> Reals:
    """Of length 1, with its largest component positive."""
    return np.asarray(vector / np.linalg.norm(vector) * np.sign(vector[np.abs(vector).argmax()]))
