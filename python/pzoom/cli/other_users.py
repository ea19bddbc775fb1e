# SPDX-License-Identifier: GPL-3.0-or-later
"""`pzoom tx --other-user`: more users of an emulated array, each on a ZeroMQ port of their own."""

import argparse
from typing import Any

from gnuradio import gr

from pzoom.cli.options import scenario_fields
from pzoom.cli.users import Users
from pzoom.errors import InputError
from pzoom.flowgraphs.ending import trailing_silence
from pzoom.flowgraphs.sockets import endpoint, sample_publisher
from pzoom.model.setup import Setup
from pzoom.training.sharing import MOST_USERS
from pzoom.units import quantity


class OtherUsers:
    """Their `positions_m`, their `channels` in the first user's surroundings, and their sockets."""

    def __init__(self, args: argparse.Namespace, setup: Setup) -> None:
        listed, fields = args.other_user or [], scenario_fields(args)
        if len(listed) >= MOST_USERS:
            raise InputError(f"a transmitter serves up to {MOST_USERS} users; give fewer")
        self._setup = setup
        users = [
            next(iter(Users({**fields, "user_m": quantity("user_m", place)})))
            for _, *place in listed
        ]
        self.channels = [each.channel for each in users]
        self.positions_m = [each.position_m for each in users]
        self._publishers = [sample_publisher(endpoint("--other-user", port)) for port, *_ in listed]
        # A flowgraph holds no reference to a Python block.
        self._endings: list[Any] = []

    def connect(self, graph: gr.top_block, source: gr.hier_block2, sweeps: int) -> None:
        """Publish the transmitter's further outputs. The first one's device sets their pace."""
        for port, publisher in enumerate(self._publishers, 1):
            ending = [trailing_silence(self._setup, 1, sweeps, 0)] if sweeps else []
            self._endings += ending
            graph.connect((source, port), *ending, publisher)

    def close(self) -> None:
        """Once the flowgraph has stopped."""
        for publisher in self._publishers:
            publisher.close()
