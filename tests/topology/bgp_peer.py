"""A scripted BGP speaker. It is written from the RFCs, and shares nothing with whence's codec."""

import select
import socket
import struct
from collections import namedtuple
from ipaddress import ip_address, ip_network

from harness import PATIENCE_SECONDS, wait_for

OPEN, UPDATE, NOTIFICATION, KEEPALIVE, ROUTE_REFRESH = 1, 2, 3, 4, 5
AS_PATH, NEXT_HOP, MP_REACH, MP_UNREACH, EXTENDED_COMMUNITIES, SLC = 2, 3, 14, 15, 16, 250
FAMILIES = {
    "ipv4-unicast": (1, 1), "ipv4-labeled-unicast": (1, 4), "l3vpn-ipv4-unicast": (1, 128),
    "ipv6-unicast": (2, 1), "ipv6-labeled-unicast": (2, 4), "l3vpn-ipv6-unicast": (2, 128),
}
DISTINGUISHER = bytes.fromhex("0000fde800000001")
TCP_MD5SIG = 14

Route = namedtuple("Route", "next_hop labels attributes")


def attribute(flags, code, value=b""):
    if len(value) > 255:
        return struct.pack("!BBH", flags | 0x10, code, len(value)) + value
    return struct.pack("!BBB", flags, code, len(value)) + value


def as_path(*segments):
    """Each segment is its type, then its AS numbers."""
    return b"".join(struct.pack(f"!BB{len(numbers)}I", kind, len(numbers), *numbers)
                    for kind, *numbers in segments)


def label_stack(*labels):
    return b"".join((label << 4 | (index == len(labels) - 1)).to_bytes(3, "big")
                    for index, label in enumerate(labels))


def nlri(family, prefix, label_bytes=b""):
    network = ip_network(prefix)
    head = label_bytes + (DISTINGUISHER if FAMILIES[family][1] == 128 else b"")
    return (bytes([8 * len(head) + network.prefixlen]) + head
            + network.network_address.packed[:(network.prefixlen + 7) // 8])


def _read_nlri(afi, safi, data, withdrawn):
    """Yields each prefix with its labels, or for a withdrawal with its one label field."""
    while data:
        bits, size = data[0], (data[0] + 7) // 8
        field, data, labels = data[1:1 + size], data[1 + size:], []
        while safi != 1 and not (labels and (withdrawn or labels[-1] & 1)):
            labels.append(int.from_bytes(field[:3], "big"))
            field, bits = field[3:], bits - 24
        if safi == 128:
            field, bits = field[8:], bits - 64
        address = ip_address(field.ljust(4 if afi == 1 else 16, b"\0"))
        yield f"{address}/{bits}", labels if withdrawn else [label >> 4 for label in labels]


def _read_attributes(data):
    attributes = {}
    while data:
        start = 4 if data[0] & 0x10 else 3
        end = start + int.from_bytes(data[2:start], "big")
        attributes[data[1]] = (data[0] & ~0x10, data[start:end])
        data = data[end:]
    return attributes


def connect(node, address, target="127.0.0.1", password=None, ttl=255, seconds=PATIENCE_SECONDS):
    sock = node.socket(socket.AF_INET, socket.SOCK_STREAM)
    sock.setsockopt(socket.IPPROTO_IP, socket.IP_TTL, ttl)
    sock.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
    if password:
        remote = struct.pack("=H2x4s120x", socket.AF_INET, socket.inet_aton(target))
        key = password.encode()
        sock.setsockopt(socket.IPPROTO_TCP, TCP_MD5SIG,
                        remote + struct.pack("=2xH4x80s", len(key), key))
    sock.settimeout(seconds)
    sock.bind((address, 0))
    sock.connect((target, 179))
    return sock


class Peer:
    """An established session from `address` in the node. `routes` is by family and prefix.

    With `restart` it offers to help a graceful restart, and does not wait for the first UPDATE.
    """

    def __init__(self, node, address, asn, path=b"", restart=False, **options):
        self.address, self.path = address, path
        self.routes, self.withdrawal_labels, self.sizes = {}, set(), []
        self.withdrawn = []
        self.notification, self.closed, self._input = None, False, b""
        self.socket = connect(node, address, **options)
        capabilities = b"".join(struct.pack("!BBHxB", 1, 4, *each) for each in FAMILIES.values())
        capabilities += struct.pack("!BBI", 65, 4, asn) + struct.pack("!BBH", 64, 2, 0) * restart
        self.send(OPEN, struct.pack("!BHH4sBBB", 4, asn, 0, socket.inet_aton(address),
                                    len(capabilities) + 2, 2, len(capabilities)) + capabilities)
        self.send(KEEPALIVE)
        self.wait(lambda: restart or self.sizes or self.closed, "the first UPDATE")

    def send(self, kind, body=b""):
        self.socket.sendall(b"\xff" * 16 + struct.pack("!HB", 19 + len(body), kind) + body)

    def update(self, attributes):
        self.send(UPDATE, struct.pack("!HH", 0, len(attributes)) + attributes)

    def reach(self, family, prefixes, extra=b"", next_hop=None):
        """`prefixes` and `next_hop` are as on the wire."""
        afi, safi = FAMILIES[family]
        next_hop = next_hop or (bytes(8 if safi == 128 else 0) + ip_address(
            self.address if afi == 1 else f"::ffff:{self.address}").packed)
        reach = struct.pack("!HBB", afi, safi, len(next_hop)) + next_hop + b"\0" + prefixes
        self.update(attribute(0x80, MP_REACH, reach) + attribute(0x40, 1, b"\0")
                    + attribute(0x40, AS_PATH, self.path) + extra)

    def announce(self, family, prefix, labels=(100,), **options):
        stack = label_stack(*labels) if FAMILIES[family][1] != 1 else b""
        self.reach(family, nlri(family, prefix, stack), **options)

    def withdraw(self, family, prefix, label_bytes):
        self.update(attribute(0x80, MP_UNREACH, struct.pack("!HB", *FAMILIES[family])
                              + nlri(family, prefix, label_bytes)))

    def end_ribs(self):
        for family, numbers in FAMILIES.items():
            self.update(b"" if family == "ipv4-unicast"
                        else attribute(0x80, MP_UNREACH, struct.pack("!HB", *numbers)))

    def wait(self, probe, what):
        __tracebackhide__ = True
        return wait_for(lambda: self.read() or probe(), f"{what} at {self.address}")

    def wait_for_route(self, family, prefix):
        return self.wait(lambda: self.routes.get((family, prefix)), prefix)

    def wait_for_withdrawal(self, family, prefix):
        self.wait(lambda: (family, prefix) not in self.routes, f"the withdrawal of {prefix}")

    def read(self):
        """Takes in whatever has arrived."""
        while not self.closed and select.select([self.socket], [], [], 0)[0]:
            try:
                data = self.socket.recv(65536)
            except ConnectionResetError:
                data = b""
            self.closed = not data
            self._input += data
            while len(self._input) >= max(size := int.from_bytes(self._input[16:18], "big"), 19):
                self._receive(self._input[18], self._input[19:size])
                self._input = self._input[size:]

    def _receive(self, kind, body):
        if kind == NOTIFICATION:
            self.notification = body
        if kind != UPDATE:
            return
        self.sizes.append(19 + len(body))
        start = 2 + int.from_bytes(body[:2], "big")
        end = start + 2 + int.from_bytes(body[start:start + 2], "big")
        attributes = _read_attributes(body[start + 2:end])
        self._apply(1, 1, body[2:start])
        self._apply(1, 1, body[end:], attributes.get(NEXT_HOP, (0, b""))[1], attributes)
        if MP_UNREACH in attributes:
            value = attributes[MP_UNREACH][1]
            self._apply(value[1], value[2], value[3:])
        if MP_REACH in attributes:
            value = attributes.pop(MP_REACH)[1]
            self._apply(value[1], value[2], value[5 + value[3]:], value[4:4 + value[3]], attributes)

    def _apply(self, afi, safi, data, next_hop=None, attributes=None):
        family = next(name for name, numbers in FAMILIES.items() if numbers == (afi, safi))
        for prefix, labels in _read_nlri(afi, safi, data, attributes is None):
            if attributes is None:
                self.routes.pop((family, prefix), None)
                self.withdrawn.append((family, prefix))
                self.withdrawal_labels.update(labels)
            else:
                self.routes[family, prefix] = Route(next_hop, labels, attributes)


def neighbor(address, asn=65000, **settings):
    """whence's side of a session with a Peer. An underscore in a setting stands for a hyphen."""
    return {"remote-address": address, "peer-as": asn, "passive": True, "afi-safi": list(FAMILIES),
            **{name.replace("_", "-"): value for name, value in settings.items()}}


def lone_router(make_lab, bgp, **settings):
    """A router that does not forward, for Peers on its own loopback."""
    config = {"forwarding": {"backend": "none"}, "bgp": {"as": 65000, **bgp}, **settings}
    return make_lab({"nodes": {"r": {"ldp": False, "whence": config}}}).r


def sessions(node):
    return {row["remote-address"]: row for row in node.show("bgp neighbor").get("neighbor", [])}


def paths(node):
    """The first path of each route, by family and prefix."""
    return {(row["afi-safi"], row["prefix"]): row["path"][0]
            for row in node.show("bgp route").get("route", [])}
