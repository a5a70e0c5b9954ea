"""Three routers between two hosts, with source labels, beside Linux forwarding plain IP."""

import ctypes
import os
import socket
import time
from concurrent.futures import ThreadPoolExecutor

from scapy.layers.inet import IP, UDP
from scapy.layers.l2 import Ether

from whence_lab.errors import LabError

import frame
from harness import edge, wait_for
from streams import send_udp

SECONDS = 2
FLOWS = 16
BATCH = 128
WINDOW = 2048  # packets under way, few enough that no queue overflows
FRAME_SIZE = 60  # which is 64 with the checksum that a veth lacks
PORT = 9
HOST = {"kind": "host"}


class Vector(ctypes.Structure):
    _fields_ = [("base", ctypes.c_char_p), ("length", ctypes.c_size_t)]


class Message(ctypes.Structure):
    """struct mmsghdr"""

    class Header(ctypes.Structure):
        _fields_ = [("name", ctypes.c_void_p), ("name_length", ctypes.c_uint),
                    ("vectors", ctypes.POINTER(Vector)), ("vector_count", ctypes.c_size_t),
                    ("control", ctypes.c_void_p), ("control_length", ctypes.c_size_t),
                    ("flags", ctypes.c_int)]

    _fields_ = [("header", Header), ("length", ctypes.c_uint)]


def batch_of_frames(net):
    first_hop = net.nodes.get("a", net.h2)
    ip = Ether(src="02:00:00:00:00:01", dst=first_hop.mac("to-h1")) / IP(
        src=net.h1.address(), dst=net.h2.address())
    padding = bytes(FRAME_SIZE - len(ip / UDP()))
    flows = [Vector(bytes(ip / UDP(sport=1024 + flow, dport=PORT) / padding), FRAME_SIZE)
             for flow in range(FLOWS)]
    return (Message * BATCH)(*(
        Message(Message.Header(vectors=ctypes.pointer(flows[number % FLOWS]), vector_count=1))
        for number in range(BATCH)))


def packets_a_second(net):
    """Returns the rate at which none is lost, and how many were sent."""
    batch, send_many = batch_of_frames(net), ctypes.CDLL(None).sendmmsg
    with (net.h1.socket(socket.AF_PACKET, socket.SOCK_RAW) as wire,
          net.h2.socket(socket.AF_INET, socket.SOCK_DGRAM) as sink,
          net.h2.call(lambda: open("/proc/thread-self/net/udp", "rb")) as sockets):
        wire.bind((net.h1.lab_node.plan.ports[0].name, 0))
        sink.setsockopt(socket.SOL_SOCKET, socket.SO_RCVBUF, 0)
        sink.bind(("", PORT))
        send_udp(net.h1, net.h2, 1)  # so that every neighbour is known

        def overflowed():
            """The sink is never read. Its queue fills, and then it counts what comes as drops."""
            return int(os.pread(sockets.fileno(), 4096, 0).split()[-1])

        sent = 0
        while not overflowed():
            sent += send_many(wire.fileno(), batch, 1, 0)
            time.sleep(0.05)
        queued, start = sent - overflowed(), time.monotonic()
        while time.monotonic() < start + SECONDS:
            if sent - queued - overflowed() < WINDOW:
                for _ in range(WINDOW // BATCH // 4):
                    sent += send_many(wire.fileno(), batch, BATCH, 0)
            else:
                time.sleep(0.0002)
        rate = overflowed() / (time.monotonic() - start)
        wait_for(lambda: queued + overflowed() == sent, "every packet")
    return rate, sent + 1


def bits_a_second(net):
    listener, client = (node.socket(socket.AF_INET, socket.SOCK_STREAM)
                        for node in (net.h2, net.h1))
    chunk = bytearray(1 << 20)

    def send():
        sent = 0
        while time.monotonic() < start + SECONDS:
            client.sendall(chunk)
            sent += len(chunk)
        client.shutdown(socket.SHUT_WR)
        return sent

    with listener, client, ThreadPoolExecutor(1) as executor:
        listener.bind((net.h2.address(), 0))
        listener.listen()
        client.connect(listener.getsockname())
        start = time.monotonic()
        sending = executor.submit(send)
        with listener.accept()[0] as server:
            received = sum(iter(lambda: server.recv_into(chunk, 0, socket.MSG_TRUNC), 0))
        if received != sending.result():
            raise LabError("TCP lost data")
        return 8 * received / (time.monotonic() - start)


def run(routers, backend=None, **settings):
    nodes = {"h1": HOST, **routers, "h2": HOST}
    names = list(nodes)
    with frame.lab({"nodes": nodes, "links": [list(pair) for pair in zip(names, names[1:])],
                    "whence": {"forwarding": {"backend": backend or "none", **settings}}}) as net:
        for node in net.nodes.values():
            for port in node.lab_node.plan.ports:
                node.run("ethtool", "-K", port.name, "tx", "off", "tso", "off", "gso", "off",
                         "gro", "off")
        if backend:
            net.a.wait_for_source_label(net.h2.address(), 1001)
            net.b.wait_for_source_label(net.h1.address(), 1002)
        rate, sent = packets_a_second(net)
        if backend and net.b.sources() != {1001: sent}:
            raise LabError(f"{sent} packets were sent, and the egress counted {net.b.sources()}")
        return {"Packets a second": rate, "TCP, Gbit/s": bits_a_second(net) / 1e9}


PLAIN = "forwarding plain"
WHENCE = {"a": edge(1001), "p": {}, "b": edge(1002)}
REDIRECT = {"redirect-interface": ["to-a", "to-p", "to-b"]}
CASES = [
    frame.Case("forwarding generator", lambda: run({}), PLAIN),
    frame.Case(PLAIN, lambda: run(dict.fromkeys("apb", {"kind": "router"}))),
    frame.Case("forwarding xdp tc", lambda: run(WHENCE, "xdp"), PLAIN),
    frame.Case("forwarding xdp redirect", lambda: run(WHENCE, "xdp", **REDIRECT), PLAIN),
    frame.Case("forwarding software", lambda: run(WHENCE, "software"), PLAIN),
]
