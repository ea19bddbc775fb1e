# SPDX-License-Identifier: GPL-3.0-or-later
"""The studies behind Figs. 3–11 of the paper (arXiv:2608.03615), as the keys of a study file."""

from typing import Any, NamedTuple


class Preset(NamedTuple):
    """The paper's figure numbers, what they show, and the keys."""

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


def _rate_against(sweep: str, values: list[int], *more: str) -> dict[str, Any]:
    schemes = [*_NINE, "fit", *more, "perfect"]
    return {"sweep": sweep, "values": values, "schemes": schemes, "metrics": ["rate_bps_hz"]}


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
}
BY_FIGURE = {f"fig{figure}": name for name, each in PRESETS.items() for figure in each.figures}
