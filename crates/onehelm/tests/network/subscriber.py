"""Stands for a FORTE application. Usage: subscriber.py NAME PORT COUNT [ADDRESS ERROR]

It prints the values that it gets. With an address it also publishes a running total from there, plus the error.
"""

import contextlib
import json
import socket
import struct
import sys

SO_RCVBUFFORCE = 33

name, port, count, *publishing = sys.argv[1:]
inlet, outlet = socket.socket(type=socket.SOCK_DGRAM), socket.socket(type=socket.SOCK_DGRAM)
for option in (socket.SO_RCVBUF, SO_RCVBUFFORCE):
    with contextlib.suppress(PermissionError):
        inlet.setsockopt(socket.SOL_SOCKET, option, 8 << 20)
inlet.bind(("127.0.0.1", int(port)))
if publishing:
    outlet.bind((publishing[0], 0))
print(json.dumps({"mono_ns": 0, "name": name, "event": "listening"}), flush=True)

values, total = [], 0
while len(values) < int(count):
    datagram = inlet.recv(64)
    values.append(struct.unpack(">i", datagram[1:5])[0])
    total = (total * 3 + values[-1]) % 1_000_003
    if publishing:
        result = struct.pack(">Bi", 0x44, total + int(publishing[1]))
        outlet.sendto(result + datagram[5:], ("239.0.0.101", 61024))
print(json.dumps({"mono_ns": 0, "name": name, "event": "values", "values": values}), flush=True)
