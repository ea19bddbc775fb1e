# SPDX-License-Identifier: GPL-3.0-or-later
"""One user's figures over a run of the link, in constant memory."""

import math
from typing import Any

from pzoom.blocks.data_receiver import ratio_db
from pzoom.flowgraphs.data_link import Burst

# A tracker takes some tens of sweeps to learn a velocity, so a longer run is scored from here on.
SETTLING_S = 0.5


class LinkTotals:
    """Sums the bursts after the first half second, or all of them if the run ends before."""

    def __init__(self) -> None:
        self._settled = False
        self._sums: dict[str, float] = {}

    def add(self, burst: Burst) -> None:
        """Count one period."""
        if burst.time_s > SETTLING_S and not self._settled:
            self._settled, self._sums = True, {}
        frame = burst.received
        for key, value in {
            "sweeps": 1,
            "packets": frame is not None,
            "packet_errors": frame is not None and frame.packet != burst.sent,
            "signal": frame.signal if frame else 0.0,
            "disturbance": frame.disturbance if frame else 0.0,
            **{
                key: getattr(burst, key)
                for key in ("gain", "bits", "bit_errors", "error_power", "share", "throughput_bps")
            },
        }.items():
            self._sums[key] = self._sums.get(key, 0) + value

    def to_dict(self) -> dict[str, Any]:
        """The keys of the JSON output. Ratios are None if no frame was sent."""
        sums = self._sums
        sweeps, packets = sums["sweeps"], sums["packets"]
        return {
            "gain": sums["gain"] / sweeps,
            "sinr_db": ratio_db(sums["signal"], sums["disturbance"]),
            "evm": math.sqrt(sums["error_power"] / packets) if packets else None,
            "bits": sums["bits"],
            "bit_errors": sums["bit_errors"],
            "bit_error_rate": sums["bit_errors"] / sums["bits"] if packets else None,
            "packets": packets,
            "packet_errors": sums["packet_errors"],
            "packet_error_rate": sums["packet_errors"] / packets if packets else None,
            "time_share": sums["share"] / sweeps,
            "throughput_bps": sums["throughput_bps"] / sweeps,
            "sweeps": sweeps,
        }
