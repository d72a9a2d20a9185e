"""A client for a node's control socket. docs/applications.md gives the protocol."""

import json
import socket
import time
from dataclasses import dataclass
from typing import Any

Signals = dict[str, float | bool | None]


class Refused(Exception):
    """The node has said why it will not go on with this application."""


@dataclass(frozen=True)
class Permit:
    """How the node stands. The next call gives it up."""

    role: str
    term: int
    until_ns: int | None

    def holds(self) -> bool:
        """Whether outputs may be driven now. It does not ask the node, which may be frozen."""
        now_ns = time.clock_gettime_ns(time.CLOCK_BOOTTIME)
        return self.until_ns is not None and now_ns < self.until_ns


@dataclass(frozen=True)
class Resume:
    """What must replace the application's state. With no version, that is the initial state."""

    version: int | None
    state: bytes
    stale: bool


@dataclass(frozen=True)
class Cycle:
    """The start of a primary's cycle."""

    permit: Permit
    inputs: Signals
    resume: Resume | None


class Node:
    """The node on this host. Every method raises ConnectionError once it has gone."""

    def __init__(self, connection: socket.socket, version: int) -> None:
        self._connection = connection
        self._replies = connection.makefile("rb")
        greeting = self._call({"command": "attach", "version": version})
        self.cycle_seconds: float = greeting["cycle_ns"] / 1e9

    def next_cycle(self) -> Cycle:
        """Waits until the node is primary and a cycle begins."""
        while "inputs" not in (reply := self._call({"command": "next"})):
            pass
        state = self._replies.read(reply["state_bytes"])
        if len(state) < reply["state_bytes"]:
            raise ConnectionError("the node has gone")
        resume = reply["resume"] and Resume(
            reply["resume"]["version"], state, reply["resume"]["stale"]
        )
        return Cycle(_permit(reply), reply["inputs"], resume)

    def save(self, state: bytes, outputs: Signals | None = None) -> Permit:
        """Returns once a backup that is in step holds the state. The outputs leave then."""
        request = {"command": "save", "state_bytes": len(state), "outputs": outputs}
        return _permit(self._call(request, state))

    def _call(self, request: dict[str, Any], state: bytes = b"") -> dict[str, Any]:
        self._connection.sendall(json.dumps(request).encode() + b"\n" + state)
        line = self._replies.readline()
        if not line.endswith(b"\n"):
            raise ConnectionError("the node has gone")
        reply: dict[str, Any] = json.loads(line)
        if reply["refused"]:
            raise Refused(reply["refused"])
        return reply


def _permit(reply: dict[str, Any]) -> Permit:
    return Permit(reply["role"], reply["term"], reply["until_ns"])
