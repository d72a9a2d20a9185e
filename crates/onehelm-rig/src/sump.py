"""The device of examples/quasi.toml. It has its input registers from a file, and prints each write.

Usage: sump.py IP FILE
"""

import asyncio
import json
import sys
from pathlib import Path

from pymodbus.server import ModbusTcpServer
from pymodbus.simulator import DataType, SimData, SimDevice

READ_INPUT_REGISTERS = 4


async def on_request(function, _first_address, _address, _count, registers, written):
    if function == READ_INPUT_REGISTERS:
        registers[:2] = json.loads(Path(sys.argv[2]).read_text())
    elif written:
        record = {"mono_ns": 0, "name": "sump", "event": "write", "pump": bool(written[0])}
        print(json.dumps(record), flush=True)


async def serve():
    bits = [[SimData(0, values=False, datatype=DataType.BITS)] for _ in range(2)]
    words = [[SimData(0, count=2, datatype=DataType.REGISTERS)] for _ in range(2)]
    device = SimDevice(1, (*bits, *words), action=on_request)
    await ModbusTcpServer(device, address=(sys.argv[1], 5020)).serve_forever()


asyncio.run(serve())
