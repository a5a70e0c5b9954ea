"""The limits on packets that the forwarding plane hands to the daemon."""

import time

import pytest
from scapy.layers.inet import IP, UDP
from scapy.layers.l2 import Ether

from forwarding import frame, inject
from harness import edge, wait_for
from streams import send_udp

FLOOD = 40_000
PER_SECOND = 10_000


@pytest.mark.parametrize("backend", ["software", "xdp"])
def test_a_flood_of_probes_is_cut_to_the_limit_and_the_session_carries_on(make_lab, backend):
    net = make_lab({"nodes": {"a": edge(1001), "b": edge(1002)}, "links": [["a", "b"]]},
                   memory_cap=32)
    a, b = net.a, net.b
    a.wait_for_source_label(b.address(), 1001)
    probe = IP(src=a.address(), dst="127.0.0.1") / UDP(dport=3503)
    unlabelled = bytes(Ether(dst=b.mac("to-a"), src=a.mac("to-b")) / probe)
    for packet in frame(b, "to-a", [0], probe), unlabelled:
        started = time.monotonic()
        inject(a, "to-b", *[packet] * FLOOD)
        # A burst, and a second's worth for what is still queued.
        excess = max(FLOOD - PER_SECOND * (2 + time.monotonic() - started), 1)
        wait_for(lambda: b.drops().get("upcall-overflow", 0) >= excess, "the excess to be counted")
        b.ctl("clear counters")
    assert send_udp(a, b, 10) == 10 and b.log().count("session is up") == 1
