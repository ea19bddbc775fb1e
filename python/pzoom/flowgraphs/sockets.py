# SPDX-License-Identifier: GPL-3.0-or-later
"""ZeroMQ sockets, for samples and for JSON messages."""

import errno
import json
import re
from collections.abc import Callable, Sequence
from socket import SOCK_DGRAM, gethostbyname
from socket import socket as plain_socket
from typing import Any, NamedTuple

import numpy as np
import zmq
from gnuradio import gr

from pzoom.errors import InputError, whole
from pzoom.signals.impairments import LARGEST_SAMPLE
from pzoom.training.feedback import checked_name

# Only a request for codewords has version 2, so that earlier releases still read all the others.
MESSAGE_VERSION = 2
LOOPBACK = "127.0.0.1"
# A codeword takes up to 75 bytes an element, so this holds a round of 16 on 128 x 128 elements.
MAX_MESSAGE_BYTES = 1 << 25
# Messages of samples that wait for a slow subscriber, at each end, before more are dropped.
MOST_QUEUED = 256
# How long what is still queued may take to leave, once a socket is closed.
LINGER_MS = 1000
# Connections back to receivers that are kept, and the answers that may wait in each.
MOST_REPLY_SOCKETS, MOST_REPLIES = 32, 4


def endpoint(name: str, text: str) -> str:
    """The address for [HOST:]PORT. The host is loopback unless it is given."""
    match = re.fullmatch(r"(?:tcp://)?(?:([\w.*-]+):)?(\d{1,5})", text, re.ASCII)
    if not match or not 0 < int(match[2]) < 65536:
        raise InputError(f"{name} must be PORT or HOST:PORT, such as 5555, not {text!r}")
    return f"tcp://{match[1] or LOOPBACK}:{match[2]}"


def _bind(socket: Any, address: str) -> None:
    """ZeroMQ binds an address or an interface, and never looks up a host's name."""
    try:
        socket.bind(address)
    except zmq.ZMQError as error:
        if error.errno != errno.ENODEV:
            raise
        host, _, port = address.removeprefix("tcp://").rpartition(":")
        socket.bind(f"tcp://{gethostbyname(host)}:{port}")


def _socket(kind: int, address: str, bind: bool, **options: int | bytes) -> Any:
    # A context for each socket, so that one can be flushed while others stay open.
    socket: Any = zmq.Context().socket(kind)
    for name, value in {"linger": 0, "maxmsgsize": MAX_MESSAGE_BYTES, **options}.items():
        setattr(socket, name, value)
    try:
        if bind:
            _bind(socket, address)
        else:
            socket.connect(address)
    except (zmq.ZMQError, OSError, UnicodeError) as error:
        socket.close()
        raise InputError(f"cannot use {address} ({error}); choose another port or host") from None
    return socket


def _flush_and_close(socket: Any) -> None:
    socket.close(LINGER_MS)
    socket.context.term()


def encoded(kind: str, fields: dict[str, Any], **sender: Any) -> bytes:
    """One message."""
    coded = kind == "request" and any(isinstance(each, dict) for each in fields.get("beams", ()))
    message = {"version": MESSAGE_VERSION if coded else 1, "kind": kind, "body": fields, **sender}
    return json.dumps(message, allow_nan=False).encode()


class Sender:
    """The receiver's end of the feedback. It never waits, and queues nothing for an absent peer."""

    def __init__(self, address: str, user: str | None = None) -> None:
        self._about: dict[str, Any] = {} if user is None else {"user": checked_name(user)}
        self._address, self._socket = address, _socket(zmq.PUSH, address, False, immediate=1)
        self._replies: Any = None

    def open_replies(self) -> bool:
        """Listen for answers, on a free port of the interface that leads to the transmitter."""
        host, _, port = self._address.removeprefix("tcp://").rpartition(":")
        try:
            # This only looks up the route, and sends nothing.
            with plain_socket(type=SOCK_DGRAM) as probe:
                probe.connect((host, int(port)))
                here = probe.getsockname()[0]
        except (OSError, UnicodeError):
            return False
        self._replies = _socket(zmq.PULL, f"tcp://{here}:*", True)
        self._about["reply_port"] = int(self._replies.last_endpoint.rpartition(b":")[2])
        return True

    def reply(self, seconds: float) -> bytes | None:
        """The transmitter's next answer, if one comes within so long."""
        if self._replies is None or not self._replies.poll(1000 * seconds):
            return None
        return b"".join(self._replies.recv_multipart())

    def connected(self, seconds: float) -> bool:
        """Whether the transmitter answers within so long."""
        return bool(self._socket.poll(1000 * seconds, zmq.POLLOUT))

    def send(self, kind: str, fields: dict[str, Any]) -> bool:
        """Whether the message left."""
        message = encoded(kind, fields, **self._about)
        if len(message) > MAX_MESSAGE_BYTES:
            # The transmitter would only hang up.
            raise InputError(
                f"a {kind} of {len(message)} bytes passes the limit of {MAX_MESSAGE_BYTES} for "
                "feedback; use fewer elements, or leave out `feedback`"
            )
        try:
            self._socket.send(message, zmq.NOBLOCK)
        except zmq.Again:
            return False
        return True

    def close(self) -> None:
        """Wait until what was sent has gone."""
        if self._replies is not None:
            _flush_and_close(self._replies)
        _flush_and_close(self._socket)


class Origin(NamedTuple):
    """Who sent a message, and the address of their answers. An earlier release gives neither."""

    user: str | None = None
    reply_to: str | None = None


class Listener:
    """The transmitter's end of the feedback. A malformed message is counted in `dropped`.

    origin: of the message that is being handled.
    """

    def __init__(self, address: str, complain: Callable[[str], None]) -> None:
        self._socket = _socket(zmq.PULL, address, True)
        self._complain = complain
        self._replies: dict[str, Any] = {}
        self.origin = Origin()
        self.dropped = 0

    def answer(self, kind: str, fields: dict[str, Any]) -> bool:
        """Send to the origin, without waiting. Returns whether the message was queued."""
        address = self.origin.reply_to
        assert address
        socket = self._replies.pop(address, None)
        if socket is None:
            socket = self._socket.context.socket(zmq.PUSH)
            # Once the receiver has gone, its port may become someone else's.
            socket.linger, socket.sndhwm, socket.reconnect_ivl = 0, MOST_REPLIES, -1
            socket.connect(address)
        self._replies[address] = socket
        if len(self._replies) > MOST_REPLY_SOCKETS:
            self._replies.pop(next(iter(self._replies))).close()
        try:
            socket.send(encoded(kind, fields), zmq.NOBLOCK)
        except zmq.Again:
            self._replies.pop(address).close()
            return False
        return True

    def serve(self, handlers: dict[str, Callable[[Any], None]], seconds: float) -> None:
        """Wait so long for one message, and pass its body to the handler of its kind."""
        if not self._socket.poll(1000 * seconds):
            return
        try:
            parts = self._socket.recv_multipart(copy=False)
            message = json.loads(b"".join(part.bytes for part in parts))
            if not isinstance(message, dict) or "version" not in message:
                raise InputError("it is no object with a version")
            if message["version"] not in range(1, MESSAGE_VERSION + 1):
                raise InputError(f"it has version {message['version']!r}; match the two installs")
            if str(message.get("kind")) not in handlers:
                raise InputError(f"its kind must now be one of {', '.join(handlers)}")
            self.origin = _origin(message, parts[0])
            handlers[message["kind"]](message.get("body"))
        except (ValueError, OverflowError, RecursionError) as error:
            self.dropped += 1
            if self.dropped == 1:
                self._complain(f"dropped a message, and will count any more: {str(error)[:200]}")


def _origin(message: dict[str, Any], part: Any) -> Origin:
    """Answers go only to the host that the message came from."""
    user, port = message.get("user"), message.get("reply_port")
    if port is not None:
        port = f"tcp://{part.get('Peer-Address')}:{whole('reply_port', port, 1, 65535)}"
    return Origin(None if user is None else checked_name(user), port)


class Publisher:
    """Sends to whoever subscribes, and drops what a slow subscriber cannot take."""

    def __init__(self, address: str) -> None:
        self._socket = _socket(zmq.PUB, address, True)

    def send(self, message: bytes) -> None:
        """Never waits."""
        self._socket.send(message)

    def close(self) -> None:
        """Wait until what was sent has gone."""
        _flush_and_close(self._socket)


class sample_publisher(gr.sync_block):
    """Sends complex samples as GNU Radio's PUB sink does, but can tell when a subscriber joins."""

    def __init__(self, address: str) -> None:
        super().__init__("sample_publisher", in_sig=[np.complex64], out_sig=None)
        self._socket = _socket(zmq.XPUB, address, True, sndhwm=MOST_QUEUED)

    def joined(self, seconds: float) -> bool:
        """Whether a subscriber joins within so long. All that is sent before then is dropped."""
        return bool(self._socket.poll(1000 * seconds))

    def work(self, input_items: Sequence[Any], output_items: Sequence[Any]) -> int:
        """Called by the scheduler."""
        # Subscribers' comings and goings would otherwise pile up.
        while self._socket.poll(0):
            self._socket.recv()
        self._socket.send(input_items[0].tobytes())
        return len(input_items[0])

    def close(self) -> None:
        """Once the flowgraph has stopped: wait until what was sent has gone."""
        _flush_and_close(self._socket)


class sample_subscriber(gr.sync_block):
    """Takes complex samples from a ZeroMQ PUB sink.

    Unlike GNU Radio's SUB source, it outlives a message that is not whole, finite samples: it
    counts it in `dropped`.
    """

    def __init__(self, address: str) -> None:
        super().__init__("sample_subscriber", in_sig=None, out_sig=[np.complex64])
        self._socket = _socket(zmq.SUB, address, False, subscribe=b"", rcvhwm=MOST_QUEUED)
        self._rest = np.empty(0, np.complex64)
        self.dropped = 0

    def work(self, input_items: Sequence[Any], output_items: Sequence[Any]) -> int:
        """Called by the scheduler."""
        while not len(self._rest):
            if not self._socket.poll(100):
                return 0
            raw = b"".join(self._socket.recv_multipart())
            if (
                raw
                and len(raw) % 8 == 0
                and np.abs(np.frombuffer(raw, "<f4")).max() < LARGEST_SAMPLE
            ):
                self._rest = np.frombuffer(raw, "<c8")
            else:
                self.dropped += 1
        count = min(len(self._rest), len(output_items[0]))
        output_items[0][:count], self._rest = self._rest[:count], self._rest[count:]
        return count

    def close(self) -> None:
        """Once the flowgraph has stopped."""
        self._socket.close()
