"""A reflector's clients: some feed it VPNv4 routes, and all keep what it sends, to be checked."""

import contextlib
import selectors
import socket
import struct
import time
from functools import cache
from operator import itemgetter

from bgp_peer import KEEPALIVE, MP_REACH, MP_UNREACH, NOTIFICATION, OPEN, UPDATE, attribute
from frame import PATIENCE_SECONDS
from harness import wait_for

REFLECTOR = "10.9.0.1"
NEXT_HOPS = "198.18.0.0/16"
ROUTES_PER_SET = 20
DISTINGUISHERS = 1000
# The length, the label, then the distinguisher and a /24. Labels are multiples of 16, since FRR
# sets a bit of its own in their last byte.
NLRI = struct.Struct("x2sx11s")


def address_of(number):
    return f"10.9.{1 + number // 250}.{1 + number % 250}"


def message(kind, body=b""):
    return b"\xff" * 16 + struct.pack("!HB", 19 + len(body), kind) + body


def routes_in(fields):
    """The last label of each prefix."""
    return dict(map(itemgetter(1, 0), NLRI.iter_unpack(fields)))


class Feed:
    """One feeder's UPDATEs. Feeders share the prefixes, but not their labels or next hops."""

    def __init__(self, feeder, count):
        per_distinguisher = count // DISTINGUISHERS
        self.feeder, self.fields, updates = feeder, [], []
        for number in range(count // ROUTES_PER_SET):
            head = struct.pack("!BHB", 112, 1 + feeder + number, 1)
            self.fields.append(b"".join([
                head + struct.pack("!HHIBH", 0, 65000, route // per_distinguisher, 10,
                                   route % per_distinguisher)
                for route in range(number * ROUTES_PER_SET, (number + 1) * ROUTES_PER_SET)]))
            updates.append(self._update(number, self.fields[-1]))
        # A prefix of its own comes last, and shows that the reflector has read all the rest.
        self.marker = struct.pack("!B3sHHIBH", 112, b"\0\1\1", 0, 65001, feeder, 10, 0)
        self.data = b"".join(updates) + self._update(0, self.marker)

    def _update(self, number, field):
        next_hop = bytes([198, 18, self.feeder, 1 + number % 200])
        attributes = b"".join([
            attribute(0x80, MP_REACH, struct.pack("!HBB8x4sx", 1, 128, 12, next_hop) + field),
            attribute(0x40, 1, b"\0"),
            attribute(0x40, 2, struct.pack("!BBI", 2, 1, 64512 + number % 100)),
            attribute(0x80, 4, struct.pack("!I", number)),
            attribute(0x40, 5, struct.pack("!I", 100)),
            attribute(0xc0, 16, struct.pack("!HHI", 2, 65000, number // 50))])
        return message(UPDATE, struct.pack("!HH", 0, len(attributes)) + attributes)


feed_of = cache(Feed)


def connect_when_ready(node, address):
    """None while the reflector, having just started, turns its clients away."""
    capabilities = struct.pack("!BBHxBBBI", 1, 4, 1, 128, 65, 4, 65000)
    sock = node.socket(socket.AF_INET, socket.SOCK_STREAM)
    sock.settimeout(PATIENCE_SECONDS)
    sock.bind((address, 0))
    with contextlib.suppress(ConnectionError):
        sock.connect((REFLECTOR, 179))
        sock.sendall(message(OPEN, struct.pack(
            "!BHH4sBBB", 4, 65000, 0, socket.inet_aton(address), len(capabilities) + 2, 2,
            len(capabilities)) + capabilities))
        if sock.recv(19, socket.MSG_PEEK)[18:] == bytes([OPEN]):
            return sock
    sock.close()
    return None


class Client:
    """`announced` and `withdrawn` are runs of NLRI. `best` counts those of the first feeder."""

    def __init__(self, node, number):
        self.announced, self.withdrawn = bytearray(), bytearray()
        self.best, self.unsent, self._input = 0, b"", b""
        self.socket = wait_for(lambda: connect_when_ready(node, address_of(number)), "an OPEN")
        self.socket.sendall(message(KEEPALIVE))
        self.socket.setblocking(False)

    def read(self):
        fresh = self.socket.recv(1 << 20)
        assert fresh, "the reflector closed a session"
        data, at = self._input + fresh, 0
        while len(data) - at >= 19:
            end, kind = at + (data[at + 16] << 8 | data[at + 17]), data[at + 18]
            if end > len(data):
                break
            assert kind != NOTIFICATION, data[at + 19:end].hex()
            if kind == UPDATE:
                self._take_routes(data, at + 23, end)
            at = end
        self._input = data[at:]

    def _take_routes(self, data, at, end):
        while at < end:
            code, start = data[at + 1], at + (4 if data[at] & 0x10 else 3)
            at = start + int.from_bytes(data[at + 2:start], "big")
            if code == MP_REACH:
                self.announced += data[start + 17:at]
                self.best += 0 if data[start + 14] else (at - start - 17) // NLRI.size
                return
            if code == MP_UNREACH:
                self.withdrawn += data[start + 3:at]
                return


class Load:
    """The first clients are the feeders, and the rest the listeners."""

    def __init__(self, node, feeder_count, listener_count):
        self.clients = [Client(node, number) for number in range(feeder_count + listener_count)]
        self.feeders, self.listeners = self.clients[:feeder_count], self.clients[feeder_count:]
        self._selector = selectors.DefaultSelector()
        for client in self.clients:
            self._selector.register(client.socket, selectors.EVENT_READ, client)

    def send(self, feeder, data):
        feeder.unsent = memoryview(data)
        self._selector.modify(feeder.socket, selectors.EVENT_READ | selectors.EVENT_WRITE, feeder)

    def hang_up(self, client):
        self._selector.unregister(client.socket)
        client.socket.close()

    def serve(self, seconds):
        """Returns whether any socket was ready in that time."""
        ready = self._selector.select(seconds)
        for key, events in ready:
            client = key.data
            if events & selectors.EVENT_READ:
                client.read()
            if events & selectors.EVENT_WRITE:
                client.unsent = client.unsent[client.socket.send(client.unsent):]
                if not client.unsent:
                    self._selector.modify(client.socket, selectors.EVENT_READ, client)
        return bool(ready)

    def serve_until(self, is_done):
        """Until that is true of every listener."""
        deadline = time.monotonic() + PATIENCE_SECONDS
        while not all(map(is_done, self.listeners)):
            assert time.monotonic() < deadline, "the reflector did not finish"
            self.serve(1)

    def close(self):
        self._selector.close()
        for client in self.clients:
            client.socket.close()
