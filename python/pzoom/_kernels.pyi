from collections.abc import Callable, Sequence
from typing import Any

from numpy.typing import ArrayLike, NDArray

def is_clipped(samples: ArrayLike, /) -> bool: ...
def instruction_set() -> str: ...
def magnitude_sum(
    paths: PathTable, first_hz: float, step_hz: float, count: int, /
) -> NDArray[Any]: ...
def lobe_template(offsets: ArrayLike, half_widths: ArrayLike, /) -> NDArray[Any]: ...

class Codeword:
    def __init__(
        self,
        row_delays_s: ArrayLike,
        row_weights: ArrayLike,
        delays_s: ArrayLike,
        weights: ArrayLike,
        /,
    ) -> None: ...

class PathTable:
    def __init__(self, gains: ArrayLike, delays_s: ArrayLike, /) -> None: ...

class FrameFormat:
    def __init__(
        self,
        carrier_hz: float,
        sample_rate_hz: float,
        fft_size: int,
        guard: int,
        symbols: int,
        filter_taps: int,
        active: list[bool],
        preamble: tuple[int, int, int, int, int, int],
        /,
    ) -> None: ...
    def length(self) -> int: ...
    def digits(self) -> int: ...
    def repeats(self) -> int: ...

class Aperture:
    def __init__(
        self, positions_m: ArrayLike, gains: ArrayLike, pattern: float, speed_mps: float, /
    ) -> None: ...
    def wavefront(
        self, u_x: float, u_y: float, inverse_range: float, /
    ) -> tuple[NDArray[Any], NDArray[Any]]: ...

class Response:
    def __init__(
        self,
        aperture: Aperture,
        row_sizes: list[int],
        groups: list[dict[int, Codeword]],
        first_hz: float,
        step_hz: float,
        wanted: ArrayLike,
        /,
    ) -> None: ...
    def within(self, wanted: ArrayLike, /) -> Response: ...
    def lit(self, illumination: ArrayLike, /) -> Response: ...
    def from_paths(self, paths: PathTable, /) -> NDArray[Any]: ...
    def from_illuminations(
        self, points: ArrayLike, illuminations: ArrayLike, /
    ) -> NDArray[Any]: ...
    def from_points(self, points: ArrayLike, /) -> NDArray[Any]: ...

class Likelihood:
    def score(self, patterns: ArrayLike, /) -> tuple[NDArray[Any], NDArray[Any]]: ...
    def linearize(
        self, patterns: ArrayLike, /
    ) -> tuple[NDArray[Any], NDArray[Any], NDArray[Any]]: ...

class Rician(Likelihood):
    def __init__(self, amplitudes: ArrayLike, /) -> None: ...

class ComplexLikelihood(Likelihood):
    def __init__(self, values: ArrayLike, window: ArrayLike, /) -> None: ...

class FisherScoring:
    def __init__(
        self, response: Response, likelihood: Likelihood, axes: Coordinates, /
    ) -> None: ...
    def scores(self, offsets: ArrayLike, /) -> NDArray[Any]: ...
    def maximize(self, starts: ArrayLike, flat: bool, known: _Maxima | None, /) -> _Maxima: ...

class Coordinates:
    def __init__(self, origin: _Triple, units: _Triple, planar: bool, /) -> None: ...
    def to_points(self, offsets: ArrayLike, /) -> NDArray[Any]: ...
    def to_offsets(self, points: ArrayLike, /) -> NDArray[Any]: ...

class FittedEnergies:
    def __init__(
        self,
        whole: Response,
        point: list[float],
        measured: ArrayLike,
        inside: ArrayLike,
        noise: float,
        /,
    ) -> None: ...
    def model(self) -> NDArray[Any]: ...
    def model_sum(self) -> float: ...
    def dark(self, level: float, /) -> tuple[NDArray[Any], float, float]: ...
    def misses(self, noise: float, symbols: float, /) -> tuple[_Triple, _Triple, float]: ...
    def slope(
        self, noise: float, bins: ArrayLike, level: float, /
    ) -> tuple[float, float, float, float, float, float]: ...

class Boxes:
    def __init__(self, firsts: ArrayLike, ends: ArrayLike, samples: int, /) -> None: ...

class LobeRemainder:
    def __init__(
        self,
        u: ArrayLike,
        stretch: ArrayLike,
        energies: ArrayLike,
        period: float,
        noise: float,
        threshold: float,
        /,
    ) -> None: ...
    def amplitudes(self) -> NDArray[Any]: ...
    def floor(self) -> float: ...
    def strongest(self, boxes: Boxes, /) -> tuple[_Lobe, _Triple]: ...
    def lit_by(self, path: _Lobe, slack: float, /) -> _Triple: ...
    def remove(
        self, seen: _Lobe, path: _Lobe, beamwidth: float, at_least: ArrayLike | None, /
    ) -> None: ...

class LobeSearch:
    @staticmethod
    def on_template(
        u: ArrayLike,
        stretch: ArrayLike,
        amplitudes: ArrayLike,
        period: float,
        beamwidth: float,
        centre: float,
        reach: float,
        /,
    ) -> tuple[LobeSearch, float]: ...
    @staticmethod
    def on_pattern(
        amplitudes: ArrayLike,
        response: Response,
        beamwidth: float,
        length_m: float,
        origin: float,
        /,
    ) -> LobeSearch: ...
    def scores(self, places: ArrayLike, /) -> NDArray[Any]: ...
    def cover(self, doubt: float, least: float, most: float, /) -> None: ...
    def refine(self, rounds: int, /) -> None: ...
    def cells(self) -> NDArray[Any]: ...
    def modes(self, most: int, within: float, /) -> NDArray[Any]: ...
    def plane_wave(self, centre: float, span: float, /) -> tuple[float, float]: ...

_Maxima = tuple[NDArray[Any], NDArray[Any], NDArray[Any]]
_Lobe = tuple[int, int, float, float, float]
_Triple = tuple[float, float, float]

SCORING_STEP: float
SCORING_RIDGE: float
STRONG_VARIANCE: float

def cell_points(cells: ArrayLike, beamwidth: float, length_m: float, /) -> NDArray[Any]: ...
def edge_slope(sines: ArrayLike, /) -> NDArray[Any] | float: ...
def alias_offsets(looks: ArrayLike, periods: ArrayLike, centre: float, /) -> NDArray[Any]: ...
def closed_form(low: float, high: float, length_m: float, /) -> tuple[float, float]: ...
def lobe_around(
    u: ArrayLike, amplitudes: ArrayLike, first: int, end: int, threshold: float, /
) -> _Lobe: ...
def strongest_lobe(
    u: ArrayLike, amplitudes: ArrayLike, threshold: float, floor: float, boxes: Boxes, /
) -> _Lobe: ...
def sidelobe_envelope(distances: ArrayLike, width: float, /) -> NDArray[Any]: ...
def box_sums(cells: ArrayLike, rows: Boxes, columns: Boxes, /) -> NDArray[Any]: ...
def any_box_above(cells: ArrayLike, rows: Boxes, columns: Boxes, shares: ArrayLike, /) -> bool: ...
def extremes(values: ArrayLike, /) -> tuple[float, float]: ...
def all_finite(values: ArrayLike, /) -> bool: ...
def ranked(values: ArrayLike, rank: int, /) -> float: ...
def window(
    looks: ArrayLike, periods: ArrayLike, active: ArrayLike, low: float, high: float, /
) -> NDArray[Any]: ...
def whitened(energies: ArrayLike, noise: float, depth: float, /) -> NDArray[Any]: ...
def phase_information(slopes: ArrayLike, bins: ArrayLike, /) -> NDArray[Any]: ...
def inverses(
    matrices: ArrayLike, scale: float, ridge: float, /
) -> tuple[NDArray[Any], NDArray[Any]]:
    """Of scale·[k, axis, axis] + ridge·I, with the determinants before inversion."""

def best_focus(offsets: ArrayLike, weights: ArrayLike, losses: ArrayLike, /) -> NDArray[Any]: ...
def spread(offsets: ArrayLike, weights: ArrayLike, focus: ArrayLike, /) -> NDArray[Any]: ...

class LitPatterns:
    @staticmethod
    def of_line(
        aperture: Aperture,
        wanted: ArrayLike,
        first_hz: float,
        step_hz: float,
        hats: ArrayLike,
        pilots: list[Codeword],
        /,
    ) -> LitPatterns: ...
    @staticmethod
    def of_sums(
        aperture: Aperture,
        wanted: ArrayLike,
        first_hz: float,
        step_hz: float,
        hats: ArrayLike,
        sum_on: Callable[[NDArray[Any]], Callable[[NDArray[Any], NDArray[Any]], NDArray[Any]]],
        /,
    ) -> LitPatterns: ...
    def of_paths(self, points: ArrayLike, illuminations: ArrayLike, /) -> NDArray[Any]: ...

class Observation:
    def __init__(
        self,
        patterns: LitPatterns,
        values: ArrayLike,
        frequency: ArrayLike,
        group: ArrayLike,
        exponents: ArrayLike,
        amplitude_terms: int,
        band_terms: int,
        subcarriers: float,
        drift_std: float,
        gain_variance: float,
        node_shares: ArrayLike,
        beamwidths: Sequence[float],
        lengths_m: Sequence[float],
        looks: ArrayLike,
        periods: ArrayLike,
        reaches: ArrayLike,
    ) -> None: ...

class MultipathFit:
    def __init__(
        self, seen: Observation, weights: ArrayLike, held: bool, /, *model: ArrayLike
    ) -> None: ...
    def model(self) -> tuple[NDArray[Any], ...]: ...
    def weights(self) -> NDArray[Any]: ...
    def squares(self) -> NDArray[Any]: ...
    def total(self) -> NDArray[Any]: ...
    def residual(self) -> NDArray[Any]: ...
    def shapes(self) -> NDArray[Any]: ...
    def covariance(self) -> NDArray[Any]: ...
    def evidence(self) -> float: ...
    def refined(
        self, steps: int, most_band_scales: Sequence[float], goal: float, /
    ) -> MultipathFit: ...

LANES: int

class BackProjection:
    def __init__(
        self,
        array: Aperture,
        cells: ArrayLike,
        along_x: ArrayLike,
        along_y: ArrayLike,
        carrier_hz: float,
        /,
    ) -> None: ...
    def scan(
        self,
        centres: ArrayLike,
        delays_s: ArrayLike,
        weights: ArrayLike,
        tables: ArrayLike,
        tap_s: float,
        starts: ArrayLike,
        columns: int,
        /,
    ) -> NDArray[Any]: ...

class DelaySearch:
    def __init__(
        self,
        seen: Observation,
        inside: ArrayLike,
        weights: ArrayLike,
        parts: ArrayLike,
        mix: ArrayLike,
        u_x: float,
        u_y: float,
        reach: float,
        /,
    ) -> None: ...
    def span(self) -> int: ...
    def scan(
        self, points: ArrayLike, values: ArrayLike, sets: Sequence[int], /
    ) -> tuple[NDArray[Any], NDArray[Any], NDArray[Any]]: ...
