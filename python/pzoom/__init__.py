# SPDX-License-Identifier: GPL-3.0-or-later
"""Near-field wideband beam training by pattern zooming, for GNU Radio.

The names in `__all__` are the public interface. Each is imported on first use, so that
`import pzoom` loads neither Qt nor GNU Radio, and `pzoom doctor` runs on a broken install.
In an install without GNU Radio, `__all__` leaves out the blocks and what runs them, and using
one raises an ImportError that says how to get them.
"""

from importlib import import_module
from typing import Any

from pzoom import plain

__version__ = "0.1.0"

_HOMES = {
    "InputError": "errors",
    "InputWarning": "errors",
    "Setup": "model.setup",
    "Point": "model.geometry",
    "Beam": "model.beam",
    "Codeword": "model.codebook",
    "Channel": "model.channel",
    "Pattern": "model.pattern",
    "WavenumberDomain": "model.wavenumber",
    "measure": "model.pattern",
    "beam_gain": "model.metrics",
    "achievable_rate": "model.metrics",
    "cramer_rao_bound": "analysis.bound",
    "run_training": "training.loop",
    "Tracker": "training.tracker",
    "Candidate": "estimators.estimate",
    "Estimate": "estimators.estimate",
    "locate": "estimators.registry",
    "codeword_message": "blocks.messages",
    "pilot_source": "blocks.pilot_source",
    "ttd_beamformer": "blocks.ttd_beamformer",
    "ttd_combiner": "blocks.ttd_combiner",
    "uplink_channel": "blocks.uplink_channel",
    "array_receiver": "blocks.array_receiver",
    "array_channel": "blocks.array_channel",
    "energy_detector": "blocks.energy_detector",
    "localization_sink": "blocks.localization_sink",
    "user_tracker": "blocks.user_tracker",
    "beam_controller": "blocks.beam_controller",
    "frame_sync": "blocks.frame_sync",
    "transmitter": "blocks.transmitter",
    "receiver": "blocks.receiver",
    "recording_source": "blocks.recording_source",
    "load_calibration": "files.calibration_file",
    "Impairments": "signals.impairments",
    "Simulation": "flowgraphs.simulation",
    "data_transmitter": "blocks.data_transmitter",
    "data_receiver": "blocks.data_receiver",
    "Link": "flowgraphs.data_link",
    "Walker": "model.walker",
    "ChannelFile": "files.channel_file",
    "convert": "files.converters.convert",
    "load_pilots": "files.pilot_file",
    "load_setup": "files.scenario",
    "Scenario": "runs.scenario",
    "load_scenario": "runs.scenario",
    "plan": "runs.planning",
    "replay": "runs.replaying",
    "calibrate": "runs.calibrating",
}

_ON_GNURADIO = "blocks.", "flowgraphs.", "runs.replaying", "runs.calibrating"
_NEED_GNURADIO = {name for name in _HOMES if _HOMES[name].startswith(_ON_GNURADIO)}

__all__ = sorted(_HOMES.keys() - _NEED_GNURADIO if plain.PLAIN else _HOMES)


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module 'pzoom' has no attribute {name!r}")
    if name in _NEED_GNURADIO:
        plain.require_blocks(f"pzoom.{name}")
    return globals().setdefault(name, getattr(import_module(f"pzoom.{_HOMES[name]}"), name))


def __dir__() -> list[str]:
    return __all__
