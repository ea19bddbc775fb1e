# SPDX-License-Identifier: GPL-3.0-or-later
"""A real amplitude over the aperture, as a sum of hat functions on an even grid of nodes."""

from functools import lru_cache
from typing import NamedTuple

import numpy as np

from pzoom.estimators.detail import detail_of
from pzoom.estimators.detection.delay_domain import numbers_told
from pzoom.estimators.detection.scan import Scan
from pzoom.model.geometry import Array, Point
from pzoom.model.types import Reals

# The amplitude that a search assumes in shade: 20 dB down.
SHADE = 0.1
# A sharp edge leaves about this share of the energy between two nodes unexplained.
EDGE_ERROR = 0.1


class Shapes(NamedTuple):
    """Illuminations to search with: `mix[shape, part] @ parts[part, element]`.

    No two parts share an element.
    """

    parts: Reals
    mix: Reals


class HatBasis:
    """The amplitude at the elements is `levels[node] @ hats[node, element]`.

    shares: [node]: its share of the aperture.
    error: the share of a path's energy that these nodes may fail to explain.
    even, typical: the illuminations to search with.
    """

    def __init__(self, array: Array) -> None:
        most = detail_of(array).nodes
        along_x, along_y = (_hats(places, count, most) for places, count in _sides(array))
        self.hats = _products(along_y, along_x)
        self.size = len(self.hats)
        self.shape = len(along_y), len(along_x)
        self.error = EDGE_ERROR / (most - 1)
        self.shares: Reals = self.hats.mean(axis=1, dtype=float)
        self.even = Shapes(np.ones((1, array.size), np.float32), np.ones((1, 1), np.float32))
        self.typical = _typical_shapes(array)
        self._levels = {id(each): self._resembling(each) for each in (self.even, self.typical)}

    def levels_of(self, shapes: Shapes, shape: int) -> Reals:
        """[node], with a mean of 1, that resemble one of `even` or of `typical`."""
        return np.asarray(self._levels[id(shapes)][shape])

    def _resembling(self, shapes: Shapes) -> Reals:
        totals = self.hats.sum(axis=1)
        levels = shapes.mix @ np.einsum("pe,ne->pn", shapes.parts, self.hats, dtype=float)
        # A node in a gap between modules has no element.
        levels = np.divide(levels, totals, out=np.ones_like(levels), where=totals > 0)
        return np.asarray(levels / (levels @ self.shares)[:, None])


def _typical_shapes(array: Array) -> Shapes:
    """The even one first; then shade from each edge, on up to half the aperture; and a taper."""
    most = detail_of(array).segments
    along_x, along_y = (_segments(places, count, most) for places, count in _sides(array))
    rows, columns = len(along_y), len(along_x)
    mix = [np.kron(np.ones(rows), each) for each in _side_shapes(columns)]
    mix += [np.kron(each, np.ones(columns)) for each in _side_shapes(rows)[1:]]
    return Shapes(_products(along_y, along_x), np.array(mix, np.float32))


def _sides(array: Array) -> list[tuple[Reals, int]]:
    """Along x and along y: each element's place on the grid, and the number of places."""
    return list(zip(array.grid_places.T, (array.columns, array.rows), strict=True))


def _products(along_y: Reals, along_x: Reals) -> Reals:
    """[each pair, row after row, element]"""
    return np.asarray(along_y[:, None] * along_x, np.float32).reshape(-1, along_x.shape[1])


def _segments(places: Reals, length: int, most: int) -> Reals:
    """[segment, element] along one side."""
    count = min(most, length)
    return np.asarray(places * count // length == np.arange(count)[:, None], float)


def _side_shapes(count: int) -> list[Reals]:
    places = np.arange(count)
    shaded = [np.where(places < dark, SHADE, 1.0) for dark in range(2, count // 2 + 1)]
    shaded = shaded or [np.array([SHADE, 1.0])] * (count == 2)
    tapered = [np.sin(np.pi * (places + 0.5) / count) ** 2] * (count > 2)
    return [np.ones(count), *shaded, *(each[::-1] for each in shaded), *tapered]


def _hats(places: Reals, length: int, most: int) -> Reals:
    """[node, element] along one side."""
    count = min(most, length)
    places = places * ((count - 1) / max(length - 1, 1))
    return np.asarray(np.maximum(1 - np.abs(places - np.arange(count)[:, None]), 0), np.float32)


hat_basis = lru_cache(maxsize=2)(HatBasis)


def is_scarce(opening: Scan) -> bool:
    """Whether these pilots tell fewer numbers of a usual user than an illumination has nodes.

    Follow-ups do not count, as those that are aimed at one place tell much the same.
    """
    nodes = hat_basis(opening.setup.array).size
    return not opening.lobes and numbers_told(opening.pattern, Point(0.5, 0.0)) < nodes
