# SPDX-License-Identifier: GPL-3.0-or-later
"""A transmitter on the air: it runs each flowgraph, and answers the receivers' feedback."""

import threading
import time
from collections.abc import Callable
from typing import Any

import pmt
from gnuradio import gr

from pzoom.blocks.messages import feedback_message
from pzoom.blocks.transmitter import transmitter
from pzoom.errors import InputError
from pzoom.files.calibration_file import calibration_from
from pzoom.flowgraphs.array_sounding import coded_source
from pzoom.flowgraphs.delay_feed import delay_feed
from pzoom.flowgraphs.links import Outlet
from pzoom.flowgraphs.named_feedback import RoundServer
from pzoom.flowgraphs.running import run_until
from pzoom.flowgraphs.sockets import Listener
from pzoom.flowgraphs.sounding import sounding_source
from pzoom.model.calibration import Calibration
from pzoom.model.setup import Setup
from pzoom.training.feedback import read_focus

# A receiver that is already running tries to connect every 0.1 to 0.2 s. The first is waited for
# so long, and any others, such as of the delay tables, get one more try.
JOIN_PATIENCE_S, RECONNECT_S = 3.0, 0.25


class TxSession:
    """The device and the feedback, which outlast the change from calibrating to training."""

    def __init__(
        self,
        setup: Setup,
        outlet: Outlet,
        listener: Listener | None,
        stop: threading.Event,
        end_s: float,
    ) -> None:
        self._setup, self._outlet, self._listener = setup, outlet, listener
        self._stop, self._end_s = stop, end_s

    def _run(
        self,
        graph: gr.top_block,
        handlers: dict[str, Callable[[Any], None]],
        done: Callable[[], bool] = lambda: False,
    ) -> None:
        listener = self._listener
        run_until(
            graph,
            lambda: self._stop.is_set() or done(),
            self._end_s - time.monotonic(),
            (lambda seconds: listener.serve(handlers, seconds)) if listener else time.sleep,
        )

    def await_subscriber(self) -> bool:
        """A few sweeps would be over before a receiver on ZeroMQ had connected.

        Returns False if none did.
        """
        if publisher := self._outlet.publisher:
            if not publisher.joined(max(min(JOIN_PATIENCE_S, self._end_s - time.monotonic()), 0)):
                return False
            self._stop.wait(RECONNECT_S)
        return True

    def calibrate(
        self, source: sounding_source | coded_source, channels: int, feed: delay_feed | None
    ) -> Calibration | None:
        """Send the calibration's pilots until its result arrives. None if it never does."""
        found: list[Calibration] = []

        def accept(fields: object) -> None:
            calibration = calibration_from(fields)
            calibration.check(self._setup, channels)
            found.append(calibration)

        graph = self._outlet.graph(source)
        if feed and isinstance(source, coded_source):
            graph.msg_connect(source, "delays", feed, "delays")
        self._run(graph, {"calibration": accept}, lambda: bool(found))
        graph.disconnect_all()
        if source.limiter.clipped() or self._outlet.clipped():
            raise InputError("the calibration's pilots clipped; raise `backoff_db`, and repeat it")
        return found[0] if found else None

    def train(
        self,
        source: transmitter,
        graph: gr.top_block,
        feed: delay_feed | None,
        take: Callable[[dict[str, Any]], None],
    ) -> dict[str, int]:
        """Send sweeps and follow-ups, and give `take` each new aim. Returns what was counted."""
        counts = {"requests": 0, "estimates": 0}

        listener = self._listener
        rounds = RoundServer(self._setup, listener) if listener else None

        def request(fields: object) -> None:
            assert rounds
            if granted := rounds.request(fields):
                source.post("feedback", feedback_message(granted))
            counts["requests"] += 1

        def estimate(fields: Any) -> None:
            assert rounds and listener
            focus = read_focus(fields)
            rounds.estimate()
            counts["estimates"] += 1
            if focus:
                range_m = 1 / focus.inverse_range if focus.inverse_range else None
                aim = {"user": listener.origin.user, "direction": focus[:2], "range_m": range_m}
                source.post("estimate", pmt.to_pmt(aim))
                take(aim)

        if feed:
            graph.msg_connect(source, "delays", feed, "delays")
        self._run(graph, {"request": request, "estimate": estimate})
        if rounds:
            counts |= {"refused_requests": rounds.refused, "users": len(source.beams())}
        counts |= source.counts()
        # Both limiters may have counted the same peaks.
        counts["clipped_samples"] = max(counts["clipped_samples"], self._outlet.clipped())
        counts["dropped_messages"] += self._listener.dropped if self._listener else 0
        return counts | ({"skipped_tables": feed.skipped} if feed else {})
