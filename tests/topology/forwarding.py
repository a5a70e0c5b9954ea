"""The lab that the forwarding tests share, and ways to put hand-made frames into it."""

import socket

from scapy.contrib.mpls import MPLS
from scapy.layers.inet import IP, UDP
from scapy.layers.inet6 import IPv6
from scapy.layers.l2 import Ether

from harness import edge, wait_for, wait_until_equal

SLI = 11
VERSIONS = (4, 6)


def line(make_lab, settings=None, mtu=1500):
    """h1 - a - p - q - b - h2, once a and b push SIs 1001 and 1002. `mtu` is between p and q."""
    net = make_lab({
        "ipv6": True,
        "whence": settings or {},
        "nodes": {"h1": {"kind": "host"}, "a": edge(1001), "p": {}, "q": {}, "b": edge(1002),
                  "h2": {"kind": "host"}},
        "links": [["h1", "a"], ["a", "p"], {"nodes": ["p", "q"], "mtu": mtu}, ["q", "b"],
                  ["b", "h2"]],
    })
    wait_for_lsps(net)
    return net


def wait_for_lsps(net):
    for version in VERSIONS:
        for far in (net.b, net.h2):
            net.a.wait_for_source_label(far.address(version), 1001)
        for far in (net.a, net.h1):
            net.b.wait_for_source_label(far.address(version), 1002)


def in_label(node, destination):
    """The label that `node` expects for a loopback address."""
    def find():
        return next((row["in-label"] for row in node.show("forwarding").get("label", [])
                     if row["fec"].split("/")[0] == destination), None)

    return wait_for(find, f"a label for {destination}")


def datagram(sender, receiver, version=4, port=9, **fields):
    layer = IP if version == 4 else IPv6
    return (layer(src=sender.address(version), dst=receiver.address(version), **fields)
            / UDP(sport=9, dport=port))


def frame(node, interface, labels, payload, ttl=64, to=None):
    """As bytes, for `node` to receive on `interface`."""
    packet = Ether(src="02:00:00:00:00:01", dst=to or node.mac(interface), type=0x8847)
    for index, label in enumerate(labels, 1):
        packet /= MPLS(label=label, cos=0, s=int(index == len(labels)), ttl=ttl)
    return bytes(packet) + bytes(payload)


def inject(node, interface, *frames):
    with node.socket(socket.AF_PACKET, socket.SOCK_RAW) as wire:
        wire.bind((interface, 0))
        for each in frames:
            wire.send(each)


def expect_drops(node, expected):
    """Then clears them, for the next check."""
    __tracebackhide__ = True
    wait_until_equal(node.drops, expected)
    node.ctl("clear counters")
