"""The tank of ../tank.toml as a pymodbus server. It prints each write as a line of JSON.

Usage: python3 device.py [IP:PORT]
"""

import asyncio
import json
import sys
import time

from pymodbus.server import ModbusTcpServer
from pymodbus.simulator import DataType, SimData, SimDevice

READ_INPUT_REGISTERS = 4
COUNTS_A_PERCENT = 100
SETPOINT = 60.0
INFLOW = 45.0  # percent of the height in a second, with the valve wide open
LEAK = 0.35  # the share of the level that leaks in a second


class Tank:
    def __init__(self) -> None:
        self.level = 0.0
        self.valve = 0.0
        self.now = time.monotonic()

    def flow(self) -> None:
        seconds, self.now = time.monotonic() - self.now, time.monotonic()
        change = INFLOW * self.valve / 100 - LEAK * self.level
        self.level = min(max(self.level + change * seconds, 0.0), 100.0)

    async def on_request(
        self,
        function: int,
        _first_address: int,
        address: int,
        _count: int,
        registers: list[int],
        written: list[int] | list[bool] | None,
    ) -> None:
        self.flow()
        if function == READ_INPUT_REGISTERS:
            registers[:2] = [round(value * COUNTS_A_PERCENT) for value in (self.level, SETPOINT)]
        elif written:
            if address == 0:
                self.valve = written[0] / COUNTS_A_PERCENT
            record = {"mono_ns": time.monotonic_ns(), "name": "tank", "event": "write"}
            print(json.dumps(record | {"address": address, "values": written}), flush=True)


async def serve(host: str, port: int) -> None:
    tables = (
        [SimData(0, values=False, datatype=DataType.BITS)],
        [SimData(0, values=False, datatype=DataType.BITS)],
        [SimData(0, count=5, datatype=DataType.REGISTERS)],
        [SimData(0, count=2, datatype=DataType.REGISTERS)],
    )
    tank = Tank()
    device = SimDevice(1, tables, action=tank.on_request)
    await ModbusTcpServer(device, address=(host, port)).serve_forever()


if __name__ == "__main__":
    host, _, port = (sys.argv[1] if len(sys.argv) > 1 else "127.0.0.1:5020").rpartition(":")
    asyncio.run(serve(host, int(port)))
