"""The PID loop of ../tank.toml, beside a plain `onehelm run`.

Usage: python3 tank.py STATE_DIR/NODE.sock
"""

import json
import socket
import sys
import time
from dataclasses import asdict, dataclass

from onehelm import Node, Refused, Signals

# The Rust controller has version 1, and saves other bytes.
VERSION = 101


@dataclass
class Tank:
    """Everything here survives a takeover."""

    integral: float = 0.0
    last_level: float | None = None
    cycles: int = 0

    def valve(self, level: float, setpoint: float, seconds: float) -> float:
        error = setpoint - level
        slope = 0.0 if self.last_level is None else (level - self.last_level) / seconds
        self.last_level = level
        self.integral = percent(self.integral + 1.5 * error * seconds)
        self.cycles += 1
        return percent(3.0 * error + self.integral - 0.02 * slope)


def percent(value: float) -> float:
    return min(max(value, 0.0), 100.0)


def control(node: Node) -> None:
    tank = Tank()
    while True:
        cycle = node.next_cycle()
        if cycle.resume:
            tank = Tank(**json.loads(cycle.resume.state)) if cycle.resume.version else Tank()
        level, setpoint = cycle.inputs["level"], cycle.inputs["setpoint"]
        if level is None or setpoint is None:
            continue  # With no outputs, the gate soon shuts the valve.
        valve = tank.valve(level, setpoint, node.cycle_seconds)
        outputs: Signals = {"valve": valve, "cycles": tank.cycles, "term": cycle.permit.term}
        permit = node.save(json.dumps(asdict(tank)).encode(), outputs)

        # An output that does not pass through the node must mind the deadline itself.
        if permit.holds() and tank.cycles % 50 == 0:
            print(f"term {permit.term}: level {level:.1f} %, valve {valve:.1f} %", flush=True)


def main(path: str) -> None:
    while True:
        try:
            with socket.socket(socket.AF_UNIX) as connection:
                connection.connect(path)
                control(Node(connection, VERSION))
        except (ConnectionError, FileNotFoundError):
            time.sleep(0.1)  # The node has not started yet, or is starting again.
        except Refused as why:
            sys.exit(f"refused: {why}")


if __name__ == "__main__":
    if len(sys.argv) != 2:
        sys.exit(__doc__)
    main(sys.argv[1])
