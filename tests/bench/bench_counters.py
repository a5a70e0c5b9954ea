"""An egress that counts many sources or flows, and ten times as many."""

import socket
from functools import partial
from ipaddress import ip_address

from scapy.layers.inet import IP, UDP

from flow_id import flow, measuring, wait_for_explanation
from forwarding import SLI, frame
from frame import Case, cpu_seconds, lab, peak_megabytes
from harness import edge, wait_until_equal

FIRST_SOURCE = 1000
FIRST_ROUTER = ip_address("172.16.0.0")


def figures(nodes, before):
    return {"CPU s": sum(cpu_seconds(node.process) for node in nodes) - before,
            "Peak MB": max(peak_megabytes(node.process) for node in nodes)}


def two_routers(node):
    return lab({"whence": {"forwarding": {"backend": "software"}},
                "nodes": {"a": node, "b": node}, "links": [["a", "b"]]})


def sources(count):
    """Each is named in the configuration, sends a packet, and is listed."""
    identifiers = range(FIRST_SOURCE, FIRST_SOURCE + count)
    with two_routers({"whence": {"source-label": {}}}) as net:
        model = frame(net.b, "to-a", [SLI, 0], IP(dst=net.b.address()) / UDP())
        before = cpu_seconds(net.b.process)
        net.b.configure(edge(16, **{"source-label": {"mapping": [
            {"identifier": each, "router": str(FIRST_ROUTER + each)}
            for each in identifiers]}})["whence"])
        with net.a.socket(socket.AF_PACKET, socket.SOCK_RAW) as wire:
            wire.bind(("to-b", 0))
            for each in identifiers:
                wire.send(model[:18] + (each << 12 | 0x101).to_bytes(4) + model[22:])
        wait_until_equal(lambda: net.b.sources() == dict.fromkeys(identifiers, 1), True)
        return figures([net.b], before)


def flows(count):
    """Each is named in the ingress's configuration, has a packet, and is listed at the egress."""
    ports = range(1001, 1001 + count)
    with two_routers({"whence": measuring(period=1000)}) as net:
        nodes = [net.a, net.b]
        before = sum(cpu_seconds(node.process) for node in nodes)
        net.a.configure(measuring([flow(port, 100_000 + port) for port in ports], 1000))
        wait_for_explanation(net.a, net.b.address(), "transport ID at depth 3")
        with net.a.socket(socket.AF_INET, socket.SOCK_DGRAM) as outlet:
            for port in ports:
                outlet.sendto(b"", (net.b.address(), port))
        wait_until_equal(lambda: net.b.show("flows 16")["popped"], str(count))
        assert {row["flow-id"] - 100_000 for row in net.b.show("flows")["point"]
                if row["packets"] == "1"} == set(ports)
        return figures(nodes, before)


CASES = [Case(f"counters {work.__name__} {count * times}", partial(work, count * times),
              f"counters {work.__name__} {count}" if times > 1 else None)
         for work, count in ((sources, 1000), (flows, 1000)) for times in (1, 10)]
