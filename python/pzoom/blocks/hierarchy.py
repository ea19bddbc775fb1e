# SPDX-License-Identifier: GPL-3.0-or-later
"""Lets hierarchical blocks give back their buffers.

In GNU Radio, one that has a message port holds itself, and so its buffers, for ever. Each buffer
takes shared memory segments, of which a machine has only some thousands.
"""

import weakref
from contextlib import suppress
from typing import Any


def export_port(outer: Any, inner: Any, port: str, *, inward: bool = False) -> None:
    """Give `outer` a message port of `inner`, and take it apart once that block is collected."""
    if inward:
        outer.message_port_register_hier_in(port)
    else:
        outer.message_port_register_hier_out(port)
    source, target = (each.to_basic_block() for each in (inner, outer)[:: -1 if inward else 1])
    outer.primitive_msg_connect(source, port, target, port)
    disconnect, take_apart = outer.primitive_msg_disconnect, outer.disconnect_all

    def release() -> None:
        # After it has removed an inward edge, GNU Radio seeks a subscriber that never was.
        with suppress(RuntimeError):
            disconnect(source, port, target, port)
        take_apart()

    weakref.finalize(inner, release).atexit = False
    # A program may connect `outer` without keeping it. This cycle holds it until a collection.
    outer._itself = outer


def free_with(graph: object, outer: Any) -> None:
    """Take `outer` apart as soon as its only flowgraph is gone, not at the next collection."""
    weakref.finalize(graph, outer.disconnect_all).atexit = False
