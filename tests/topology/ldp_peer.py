"""A scripted LDP speaker, on a lab node that runs none. ldp_wire.py has its messages.

    net = make_lab({"nodes": {"r": {}, "x": SCRIPTED}, "links": [["r", "x"]]})
    with Peer(net.x) as peer:
        session = peer.open(net.r)
        session.send(wire.mapping("10.0.0.2/32", 100, slc=True))
        wait_for(lambda: "10.0.0.1/32" in session.labels)

The node that comes later in a lab has the higher address, and so is the one to connect.
"""

import contextlib
import select
import socket
import struct
import threading

import ldp_wire as wire
from harness import PATIENCE_SECONDS, wait_for

SCRIPTED = {"kind": "router", "ldp": True}
HOLDTIME = 30
REPEAT_SECONDS = 0.5
TCP_MD5SIG = 14


def set_ttl(sock, ttl):
    if sock.family == socket.AF_INET:
        sock.setsockopt(socket.IPPROTO_IP, socket.IP_TTL, ttl)
    else:
        sock.setsockopt(socket.IPPROTO_IPV6, socket.IPV6_UNICAST_HOPS, ttl)


def set_key(sock, remote, key):
    """The kernel's struct tcp_md5sig begins with a sockaddr_storage."""
    before_address = struct.pack("=H", sock.family) + bytes(2 if ":" not in remote else 6)
    sock.setsockopt(socket.IPPROTO_TCP, TCP_MD5SIG, struct.pack(
        "=128s2xH4x80s", before_address + wire.packed(remote), len(key.encode()), key.encode()))


def neighbor(router, lsr_id):
    """The router's row for a peer, which is empty before it is discovered."""
    rows = router.show("ldp neighbor").get("neighbor", [])
    return next((row for row in rows if row["lsr-id"] == lsr_id), {})


def dropped(router):
    """Hellos, by reason."""
    return {row["reason"]: int(row["count"])
            for row in router.show("ldp discovery")["dropped-hello"]}


class Session:
    """A connection. A thread sends KeepAlives, answers Withdraws, and keeps what the router says.

    `labels` maps each FEC to its label, and `capable` holds the FECs that came with SLC. `statuses`
    lists the notifications' codes, with the E bit. Clear `reading` to let the socket fill.
    """

    def __init__(self, lsr_id, sock):
        self.lsr_id = lsr_id
        self.socket = sock
        self.labels, self.capable, self.addresses = {}, set(), set()
        self.tlvs = {}  # of the latest mapping of each FEC
        self.statuses, self.releases, self.requests = [], [], []
        self.up = self.closed = False
        self.reading = True
        self._sending = threading.Lock()
        self._done = threading.Event()
        self._threads = [threading.Thread(target=each) for each in (self._read, self._keep_alive)]
        for thread in self._threads:
            thread.start()

    def send(self, *messages):
        with self._sending:
            self.socket.sendall(wire.pdus(self.lsr_id, messages))

    def initialize(self, router, holdtime=HOLDTIME, restart=None,
                   capabilities=(wire.TYPED_WILDCARD, wire.UNRECOGNIZED_NOTIFICATION)):
        self.send(wire.initialization(router.router_id, holdtime, capabilities, restart))
        return self

    def wait_until_up(self):
        wait_for(lambda: self.up or self.closed, "the router's KeepAlive")
        assert self.up, f"the router closed the connection, with statuses {self.statuses}"
        self.send(wire.message(wire.KEEPALIVE))
        return self

    def close(self):
        self._done.set()
        for thread in self._threads:
            thread.join()
        self.socket.close()

    def _keep_alive(self):
        with contextlib.suppress(OSError):
            while not self._done.wait(REPEAT_SECONDS):
                if self.up:
                    self.send(wire.message(wire.KEEPALIVE))

    def _read(self):
        pending = b""
        with contextlib.suppress(ConnectionError):
            while not self._done.is_set():
                if not select.select([self.socket] if self.reading else [], [], [], 0.05)[0]:
                    continue
                if not (data := self.socket.recv(65536)):
                    break
                pending += data
                for _, body in wire.split(pending):
                    pending = pending[4 + len(body):]
                    for kind, tlvs in wire.read_messages(body):
                        self._receive(kind, tlvs)
        self.closed = True

    def _receive(self, kind, tlvs):
        if kind == wire.MAPPING:
            fec = wire.read_prefix(tlvs[wire.FEC])
            (self.capable.add if wire.SLC in tlvs else self.capable.discard)(fec)
            self.tlvs[fec] = tlvs
            self.labels[fec] = int.from_bytes(tlvs[wire.LABEL])
        elif kind == wire.WITHDRAW:
            fec = wire.read_prefix(tlvs[wire.FEC])
            self.capable.discard(fec)
            del self.labels[fec]
            self.send(wire.message(wire.RELEASE, *(wire.tlv(*each) for each in tlvs.items())))
        elif kind == wire.RELEASE:
            self.releases.append(tlvs[wire.FEC])
        elif kind == wire.REQUEST:
            self.requests.append(tlvs[wire.FEC])
        elif kind == wire.ADDRESS:
            self.addresses = self.addresses | wire.read_addresses(tlvs[wire.ADDRESS_LIST])
        elif kind == wire.ADDRESS_WITHDRAW:
            self.addresses = self.addresses - wire.read_addresses(tlvs[wire.ADDRESS_LIST])
        elif kind == wire.NOTIFICATION:
            self.statuses.append(int.from_bytes(tlvs[wire.STATUS][:4]))
        elif kind == wire.KEEPALIVE:
            self.up = True


class Peer(contextlib.ExitStack):
    """Leaving its `with` block ends its Hellos, and closes its sockets and sessions."""

    def __init__(self, node):
        super().__init__()
        self.node = node
        self.lsr_id = node.router_id
        self._ports = [port.name for port in node.lab_node.plan.ports]
        self._outlets = {}

    def _socket(self, version, kind):
        return self.enter_context(self.node.socket(wire.FAMILIES[version], kind))

    def _outlet(self, version, interface):
        if (version, interface) not in self._outlets:
            sock = self._outlets[version, interface] = self._socket(version, socket.SOCK_DGRAM)
            if interface:
                sock.setsockopt(socket.SOL_SOCKET, socket.SO_BINDTODEVICE, interface.encode())
            else:
                sock.bind((self.node.address(version), 0))
        return self._outlets[version, interface]

    def send_datagram(self, data, version=4, interface=None, to=None, hop_limit=255):
        """To all routers on an interface, by default the first, or from the loopback `to` one."""
        sock = self._outlet(version, None if to else interface or self._ports[0])
        if version == 6:
            sock.setsockopt(socket.IPPROTO_IPV6, socket.IPV6_MULTICAST_HOPS, hop_limit)
        sock.sendto(data, (to or wire.ALL_ROUTERS[version], wire.PORT))

    def hello(self, version=4, interface=None, to=None, transport=None, **fields):
        """One Hello, which unless told otherwise holds for longer than a test."""
        fields = {"holdtime": 0xFFFF, "targeted": bool(to), **fields}
        hello = wire.hello(transport or self.node.address(version), **fields)
        self.send_datagram(wire.pdu(self.lsr_id, hello), version, interface, to)

    def keep_greeting(self, **fields):
        """Sends hello() now, and again and again."""
        def repeat():
            while not done.wait(REPEAT_SECONDS):
                self.hello(**fields)

        self.hello(**fields)
        done, thread = threading.Event(), threading.Thread(target=repeat)
        thread.start()
        self.callback(thread.join)
        self.callback(done.set)

    def discover(self, router, **fields):
        self.keep_greeting(**fields)
        wait_for(lambda: neighbor(router, self.lsr_id), "the router to hear our Hello")

    def _adopt(self, sock):
        sock.settimeout(PATIENCE_SECONDS)
        sock.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, True)
        session = Session(self.lsr_id, sock)
        self.callback(session.close)
        return session

    def connect(self, router, version=4, key=None, ttl=255, seconds=PATIENCE_SECONDS):
        """A session that has sent nothing yet. No answer raises TimeoutError."""
        sock = self._socket(version, socket.SOCK_STREAM)
        set_ttl(sock, ttl)
        if key:
            set_key(sock, router.address(version), key)
        sock.bind((self.node.address(version), 0))
        sock.settimeout(seconds)
        sock.connect((router.address(version), wire.PORT))
        return self._adopt(sock)

    def listen(self, version=4):
        listener = self._socket(version, socket.SOCK_STREAM)
        set_ttl(listener, 255)
        listener.bind((self.node.address(version), wire.PORT))
        listener.listen()
        listener.settimeout(PATIENCE_SECONDS)
        return listener

    def accept(self, listener):
        return self._adopt(listener.accept()[0])

    def open(self, router, version=4, key=None, restart=None, **fields):
        """Discovery, then an operational session, on which our link addresses have been sent."""
        self.discover(router, version=version, **fields)
        session = self.connect(router, version, key).initialize(router, restart=restart)
        session.wait_until_up()
        session.send(*(wire.address(self.node.address_on(port, version)) for port in self._ports))
        return session
