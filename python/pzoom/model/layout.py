# SPDX-License-Identifier: GPL-3.0-or-later
"""Where the elements are: on a grid as it is built, or at listed positions."""

import math
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from pzoom.errors import InputError
from pzoom.model.fields import array_shape, both
from pzoom.model.geometry import Array
from pzoom.model.lattice import Facing, Lattice, listed_lattice
from pzoom.model.placement import built_array, modules_by_place
from pzoom.model.types import Indices
from pzoom.remedies import below

DEFAULT_ELEMENTS = 511
# The fields that lay out a grid, which `positions_m` replaces.
_GRID_KEYS = ("spacing_m", "gaps_m", "missing_elements", "offsets_m")


@dataclass(frozen=True)
class ArrayLayout:
    """An array for one wavelength. `Setup` describes the other fields."""

    wavelength_m: float
    elements: int | tuple[int, int]
    spacing_m: float | tuple[float, float] | None
    modules: int | tuple[int, int] | None
    gaps_m: Any
    missing_elements: Sequence[int] | None
    offsets_m: Sequence[Sequence[float]] | None
    positions_m: Sequence[Sequence[float]] | None
    facing: Facing

    def __post_init__(self) -> None:
        if self.positions_m:
            rivals = [key for key in _GRID_KEYS if getattr(self, key) is not None]
            if self.elements not in (DEFAULT_ELEMENTS, len(self.positions_m)):
                rivals.append("elements")
            if rivals:
                raise InputError(
                    f"the elements' positions give the layout; leave out {' and '.join(rivals)}"
                )
            self._check_modules(self.array)
        elif self.facing and tuple(np.sign(self.facing)) != (0, 0, 1):
            raise InputError(
                "facing is for a channel file or positions_m; any other array faces +z"
            )
        for spacing_m in self.array.column_spacing_m, self.array.row_spacing_m:
            if not 0.01 <= (wavelengths := spacing_m / self.wavelength_m) <= 16:
                usable_m = below(16 * self.wavelength_m, 0.01 * self.wavelength_m)
                remedy = f"give a spacing_m between {usable_m[-1]:g} and {usable_m[0]:g}"
                raise InputError(
                    f"a spacing of {spacing_m:g} m is {wavelengths:.3g} wavelengths, and must be "
                    "0.01 to 16; check the carrier, or "
                    + ("that the positions are in metres" if self.positions_m else remedy)
                )

    @property
    def array(self) -> Array:
        """In its own coordinates."""
        return self.lattice.array if self.lattice else self._built[0]

    @cached_property
    def lattice(self) -> Lattice | None:
        """Where the array stands among `positions_m`, if those are given."""
        return listed_lattice(np.array(self.positions_m), self.facing) if self.positions_m else None

    @cached_property
    def module_count(self) -> int:
        """The number of modules."""
        return math.prod(self._modules)

    @cached_property
    def module_of_element(self) -> Indices:
        """[element]. Modules count row after row."""
        return modules_by_place(self.array, self._modules) if self.lattice else self._built[1]

    @cached_property
    def places(self) -> Indices:
        """[element, (column, row)] on the grid, were there no gaps or offsets."""
        if not self.lattice:
            columns, rows = array_shape("elements", self.elements)
            numbers = np.delete(np.arange(columns * rows), list(self.missing_elements or ()))
            return np.column_stack([numbers % columns, numbers // columns])
        places = self.array.grid_places
        if self.array.planar:
            places = places.round()
        return np.column_stack([np.unique(each, return_inverse=True)[1] for each in places.T])

    def check_subarray(self, subarray: int | tuple[int, int]) -> None:
        """Refuse a subarray that does not tile the array."""
        (columns, rows), shape = self.places.max(axis=0) + 1, array_shape("subarray", subarray, 1)
        if not self.lattice:
            columns, rows = array_shape("elements", self.elements)
        if columns % shape[0] or rows % shape[1]:
            size, whole = (
                "{}x{}".format(*each).removesuffix("x1") for each in (shape, (columns, rows))
            )
            raise InputError(
                f"subarrays of {size} do not tile {whole} elements; give elements that are a "
                "multiple of subarray along each side"
            )

    def scaled(self, factors: Iterable[float]) -> list[int | tuple[int, int]]:
        """Values for `elements`, with each side multiplied; none for listed positions."""
        if self.positions_m:
            return []
        sides = self.elements if isinstance(self.elements, tuple) else (self.elements,)
        scaled = ([max(2, round(side * factor)) for side in sides] for factor in factors)
        return [(each[0], each[1]) if each[1:] else each[0] for each in scaled]

    @cached_property
    def _built(self) -> tuple[Array, Indices]:
        spacing_m = self.spacing_m or self.wavelength_m / 2
        grid = Array(*array_shape("elements", self.elements), *both(spacing_m))
        self._check_modules(grid)
        parts = self.gaps_m, self.missing_elements or (), self.offsets_m
        return built_array(grid, self._modules, *parts)

    @property
    def _modules(self) -> tuple[int, int]:
        return array_shape("modules", self.modules or 1, 1)

    def _check_modules(self, array: Array) -> None:
        across, up = self._modules
        if across > array.columns or up > array.rows:
            raise InputError(
                f"{across}x{up} modules do not fit {array.columns}x{array.rows} elements; elements "
                "counts those of all modules together"
            )
