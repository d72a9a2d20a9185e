"""A pymodbus server with 400 of everything, which prints each write. Usage: registers.py IP:PORT"""

import asyncio
import json
import sys

from pymodbus.server import ModbusTcpServer
from pymodbus.simulator import DataType, SimData, SimDevice


async def on_request(function, _first_address, address, _count, _registers, written):
    if written:
        record = {"mono_ns": 0, "name": "io", "event": "write", "function": function}
        print(json.dumps(record | {"address": address, "values": written}), flush=True)


async def serve(host, port):
    tables = (
        [SimData(0, values=[False] * 400, datatype=DataType.BITS)],
        [SimData(0, values=[False, True] * 200, datatype=DataType.BITS)],
        [SimData(0, count=400, datatype=DataType.REGISTERS)],
        [SimData(0, values=list(range(400)), datatype=DataType.REGISTERS)],
    )
    device = SimDevice(1, tables, action=on_request)
    await ModbusTcpServer(device, address=(host, int(port))).serve_forever()


asyncio.run(serve(*sys.argv[1].split(":")))
