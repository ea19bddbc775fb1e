# SPDX-License-Identifier: GPL-3.0-or-later
"""Ready-made studies, as the keys of a study file: Figs. 3–11 of arXiv:2608.03615, and others."""

from typing import Any, NamedTuple


class Preset(NamedTuple):
    """The paper's figure numbers if it has any, what they show, and the keys."""

    figures: tuple[int, ...]
    about: str
    keys: dict[str, Any]


_NINE = [
    "wideband",
    "narrowband",
    "far-wideband",
    "far-narrowband",
    "rainbow",
    "polar",
    "bpa",
    "asw-je",
    "wdsw-je",
]


_BEAM_SPLIT = ["beam-split", "beam-split-match", "beam-split-fit"]
# The case of arXiv:2406.07989. Its schemes always answer, so `fit` is made to as well.
_BEAM_SPLIT_CASE = {
    "elements": 256,
    "bandwidth_hz": 5e9,
    "subcarriers": 1024,
    "sector_deg": [-60, 60],
    "interleave": 3,
    "prefocus_m": [5, 200],
    "false_alarm": 1,
    "sweep": "snr_db",
    "values": [5, 7.5, 10, 15, 20],
    "schemes": [*_BEAM_SPLIT, "fit", "fit-unfocused"],
    "metrics": ["high_gain_share", "gain"],
}


def _rate_against(sweep: str, values: list[int], *more: str) -> dict[str, Any]:
    schemes = [*_NINE, "fit", *more, "perfect"]
    return {"sweep": sweep, "values": values, "schemes": schemes, "metrics": ["rate_bps_hz"]}


_AGAINST_BUDGET = {
    "elements": 512,
    "sector_deg": [-60, 60],
    "range_m": [10, 60],
    "snr_db": 30,
    "sweep": "budget",
    "values": [1, 2, 4, 8, 16, 32, 64],
    "schemes": ["auto", "hierarchical", "rainbow-match", "beam-split-fit", "beam-by-beam"],
    "metrics": ["share", "pilots_sent"],
}
_CHIP = {"subarray": 32, "delay_limit_s": 8e-9, "delay_step_s": 62.5e-12, "phase_bits": 6}

PRESETS = {
    "distance": Preset(
        (3, 4, 5),
        "rate, angle RMSE and range RMSE against distance",
        {
            "sweep": "range_m",
            "values": list(range(15, 116, 10)),
            "schemes": [
                *_NINE,
                "closed-form",
                "fit",
                "coherent",
                "perfect",
                "bound",
                "coherent-bound",
            ],
        },
    ),
    "subcarriers": Preset(
        (6,),
        "rate against the number of subcarriers",
        _rate_against("subcarriers", [63, 127, 255, 511, 1023]),
    ),
    "angle": Preset(
        (7,), "rate against angle", _rate_against("angle_deg", list(range(-60, 61, 15)))
    ),
    "overhead": Preset(
        (8,),
        "rate against the pilots allowed",
        _rate_against("budget", [1, 3, 10, 128, 256, 511, 1533, 5110]),
    ),
    "snr": Preset(
        (9,), "rate against SNR", _rate_against("paper_snr_db", [6, 8, 11, 14, 17, 20], "coherent")
    ),
    "threshold": Preset(
        (10,),
        "the distribution of rate at each threshold, and at each user's best",
        {
            "sweep": "threshold",
            "values": [0.1, 0.2, 0.3, 0.4, 0.5, 0.6, 0.7],
            "schemes": ["wideband"],
            "metrics": ["rate_ratio"],
        },
    ),
    "planar": Preset(
        (11,),
        "a planar array with a scatterer, with and without rejecting the overlap",
        {
            "elements": "255x255",
            "range_m": [4.5, 5.5],
            "angle_deg": [17, 20],
            "angle_y_deg": [17, 20],
            "scatterers_m": [[0.8, 0.8, 4.9, 0.6]],
            "snr_db": 60,
            "repeats": 10,
            "schemes": ["closed-form", "no-rejection"],
            "metrics": ["azimuth_rmse_deg", "elevation_rmse_deg", "range_rmse_m"],
        },
    ),
    "beam-split": Preset(
        (),
        "distance-dependent beam split in its own case, against SNR",
        {**_BEAM_SPLIT_CASE, "range_m": [5, 200]},
    ),
    "beam-split-near": Preset(
        (), "the same for the users at 5–30 m", {**_BEAM_SPLIT_CASE, "range_m": [5, 30]}
    ),
    "surroundings": Preset(
        (),
        "every scheme with a ground, a wall and shade",
        {
            "mirror": True,
            "range_m": [10, 60],
            "angle_deg": [-45, 10],
            "reflectors_m": [[0, -4, 0, -0.7], [12, 0, 0, -0.7]],
            "shade": [[0, 0.3, 20]],
            "snr_db": 40,
            "schemes": [
                *_NINE,
                *_BEAM_SPLIT,
                *("closed-form", "fit", "coherent", "joint", "auto", "perfect"),
            ],
            "metrics": ["gain", "rate_bps_hz"],
        },
    ),
    "ideal-delays": Preset(
        (), "an ideal delay at each element", {**_AGAINST_BUDGET, "hardware": "delay-phase"}
    ),
    "subarrays": Preset((), "16 delays of 8 ns, and 6-bit phases", {**_AGAINST_BUDGET, **_CHIP}),
    "phases-alone": Preset(
        (), "no delays, and 6-bit phases", {**_AGAINST_BUDGET, "hardware": "phase", "phase_bits": 6}
    ),
}
# Presets that run under one name, and whose first metric is also drawn side by side.
GROUPS = {"hardware": ("ideal-delays", "subarrays", "phases-alone")}
BY_FIGURE = {f"fig{figure}": name for name, each in PRESETS.items() for figure in each.figures}
