"""LDP peers that cost far less than the router does: they send bytes that were encoded beforehand,
and only count what they receive, which is decoded afterwards."""

import re
import select
import socket
import struct
import time

import ldp_wire as wire
from frame import PATIENCE_SECONDS
from ldp_peer import set_ttl

GREETING_SECONDS = 2
# The FEC TLV of an IPv4 host prefix, up to its address. Then the label, and perhaps SLC.
HOST_FEC = bytes.fromhex("0100 0008 02 0001 20")
MAPPING = re.compile(
    b"\x04\x00\x00.{5}" + HOST_FEC + b"(.{4})\x02\x00\x00\x04(.{4})(\xc7\xf0\0\0)?", re.DOTALL)
PROBE = "198.51.100.0/24"
PROBE_FEC = wire.tlv(wire.FEC, wire.prefix_element(PROBE))[-len(HOST_FEC):]


def encode_mappings(hosts, slc):
    """As wire.mapping() would, which takes five times as long."""
    sample = wire.mapping("0.0.0.0/32", 0, slc)
    head, middle, tail = sample[:16], sample[20:24], sample[28:]
    return [b"".join((head, host, middle, struct.pack("!I", label), tail))
            for label, host in enumerate(hosts, 16)]


class Speaker:
    """One session, from a loopback address of a node. `count` is of the host FECs received."""

    def __init__(self, node, lsr_id):
        self.node, self.lsr_id = node, lsr_id
        self.socket = node.socket(socket.AF_INET, socket.SOCK_STREAM)
        self.outlet = node.socket(socket.AF_INET, socket.SOCK_DGRAM)
        self.outlet.setsockopt(socket.SOL_SOCKET, socket.SO_BINDTODEVICE, b"to-r")
        self.fileno = self.socket.fileno
        self.unsent, self.chunks, self.tail = [], [], b""
        self.count = self.probes_answered = self.next_greeting = 0

    def greet(self):
        self.next_greeting = time.monotonic() + GREETING_SECONDS
        self.outlet.sendto(wire.pdu(self.lsr_id, wire.hello(self.lsr_id)),
                           (wire.ALL_ROUTERS[4], wire.PORT))

    def connect(self, router):
        self.greet()
        set_ttl(self.socket, 255)
        self.socket.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, True)
        self.socket.bind((self.lsr_id, 0))
        self.socket.connect((router.address(), wire.PORT))
        self.socket.setblocking(False)
        self.send(wire.initialization(router.router_id, 180, ()), wire.message(wire.KEEPALIVE))

    def send(self, *messages):
        self.unsent.append(memoryview(wire.pdus(self.lsr_id, messages)))

    def write(self):
        self.unsent[0] = self.unsent[0][self.socket.send(self.unsent[0]):]
        if not self.unsent[0]:
            del self.unsent[0]

    def read(self):
        data = self.socket.recv(1 << 20)
        assert data, f"the router closed its session with {self.lsr_id}"
        self.chunks.append(data)
        joined = self.tail + data
        self.count += joined.count(HOST_FEC)
        self.probes_answered += joined.count(PROBE_FEC)
        self.tail = joined[1 - len(HOST_FEC):]

    def mappings(self):
        """The label of each host's last mapping, and whether that had SLC."""
        return {host: (label, bool(slc))
                for host, label, slc in MAPPING.findall(b"".join(self.chunks))}

    def close(self):
        self.socket.close()
        self.outlet.close()


def serve(speakers, done):
    """Moves bytes until `done()`, and returns how many seconds that took."""
    start = time.monotonic()
    while not done():
        assert time.monotonic() < start + PATIENCE_SECONDS, "the router has stopped answering"
        for speaker in speakers:
            if time.monotonic() > speaker.next_greeting:
                speaker.greet()
        readable, writable, _ = select.select(speakers, [each for each in speakers if each.unsent],
                                              [], 0.02)
        for speaker in writable:
            speaker.write()
        for speaker in readable:
            speaker.read()
    return time.monotonic() - start


def probe(speakers, askers):
    """A Withdraw is always answered, so its Release shows that all before it has been read."""
    goals = [(asker, asker.probes_answered + 1) for asker in askers]
    for asker in askers:
        asker.send(wire.withdraw(PROBE))
    return serve(speakers, lambda: all(asker.probes_answered >= goal for asker, goal in goals))
