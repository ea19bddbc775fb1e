from typing import Any

from numpy.typing import ArrayLike, NDArray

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
        preamble: tuple[int, int, int, int],
        /,
    ) -> None: ...
    def length(self) -> int: ...
    def pilot_spectrum(self) -> NDArray[Any]: ...

class Aperture:
    def __init__(self, x_m: ArrayLike, y_m: ArrayLike, speed_mps: float, /) -> None: ...
    def wavefront(
        self, u_x: float, u_y: float, inverse_range: float, /
    ) -> tuple[NDArray[Any], NDArray[Any]]: ...

class PatternKernel:
    def __init__(self, aperture: Aperture, /) -> None: ...
    def add(
        self, pilots: list[Codeword], first_hz: float, step_hz: float, count: int, /
    ) -> None: ...
    def from_paths(self, paths: PathTable, /) -> NDArray[Any]: ...
    def from_points(self, points: ArrayLike, /) -> NDArray[Any]: ...

class Rician:
    def __init__(self, amplitudes: ArrayLike, /) -> None: ...
    def score(self, patterns: ArrayLike, /) -> tuple[NDArray[Any], NDArray[Any]]: ...
    def linearize(
        self, patterns: ArrayLike, /
    ) -> tuple[NDArray[Any], NDArray[Any], NDArray[Any]]: ...
    def score_lobes(
        self, looks: ArrayLike, scales: ArrayLike, centres: ArrayLike, half_widths: ArrayLike, /
    ) -> tuple[NDArray[Any], NDArray[Any]]: ...
