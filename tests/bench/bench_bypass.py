"""A protected link loses carrier under a steady stream."""

import time

from whence_lab.errors import LabError

import frame
from source_routes import protected, wait_for_protection
from streams import Stream


def cut(backend):
    with frame.lab({**protected(4, 5, 3), "whence": {"forwarding": {"backend": backend}}}) as net:
        wait_for_protection(net)
        with Stream(net.head, net.tail, flows=10, rate=10000) as stream:
            started = time.monotonic()
            stream.wait_for_more(5000)
            net.b.ip("link set dev to-a down")
            stream.wait_for_more(5000)
            rate = stream.sent / (time.monotonic() - started)
        if net.tail.sources() != {1001: stream.received}:
            raise LabError("the egress did not count what arrived")
    lost = stream.sent - stream.received
    return {"Sent a second": rate, "Lost packets": lost, "Lost, ms": 1000 * lost / rate}


CASES = [frame.Case(f"bypass {backend}", lambda backend=backend: cut(backend))
         for backend in ("software", "xdp")]
