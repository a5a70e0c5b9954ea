"""Counted traffic between two nodes. It goes to receiver.address(version), unless `to` is given."""

import contextlib
import random
import socket
import threading
import time
from concurrent.futures import ThreadPoolExecutor
from ipaddress import ip_address

from whence_lab import traffic

import guest
from harness import PATIENCE_SECONDS, wait_for

RATE = 200 if guest.INSIDE else 1000


def udp_pair(sender, receiver, version=4, to=None):
    """Two bound sockets, for the caller to close: outlet.sendto(data, inlet.getsockname())."""
    destination = ip_address(to or receiver.address(version))
    return traffic.udp_pair(sender.lab_node, receiver.lab_node, destination)


def send_udp(sender, receiver, count, version=4, to=None, size=100):
    """Sends `count` datagrams of one flow, with `size` bytes of data. Returns how many arrived."""
    outlet, inlet = udp_pair(sender, receiver, version, to)
    with outlet, inlet:
        return traffic.exchange(outlet, inlet, count, size)


def send_tcp(sender, receiver, size, version=4, to=None):
    """Sends `size` bytes over one connection. True if they arrived intact."""
    destination = ip_address(to or receiver.address(version))
    data = random.Random(size).randbytes(size)
    listener, client = (node.socket(traffic.family_of(destination), socket.SOCK_STREAM)
                        for node in (receiver, sender))

    def send():
        client.sendall(data)
        client.shutdown(socket.SHUT_WR)

    with listener, client, ThreadPoolExecutor(1) as executor:
        listener.bind((str(destination), 0))
        listener.listen()
        client.settimeout(PATIENCE_SECONDS)
        client.bind((sender.address(destination.version), 0))
        client.connect(listener.getsockname())
        sending = executor.submit(send)
        with listener.accept()[0] as server, server.makefile("rb") as stream:
            server.settimeout(PATIENCE_SECONDS)
            received = stream.read()
        sending.result()
    return received == data


class Stream:
    """Steady UDP over several flows, while a `with` block lasts. Then see `sent` and `received`."""

    def __init__(self, sender, receiver, version=4, to=None, flows=16, rate=RATE):
        self._pairs = [udp_pair(sender, receiver, version, to) for _ in range(flows)]
        self._pause = flows / rate
        self._done = threading.Event()
        self._thread = threading.Thread(target=self._run)
        self.sent = self.received = 0
        for _, inlet in self._pairs:
            inlet.setblocking(False)

    def _collect(self):
        for _, inlet in self._pairs:
            with contextlib.suppress(BlockingIOError):
                while inlet.recv(1):
                    self.received += 1

    def _run(self):
        while not self._done.wait(self._pause):
            for outlet, inlet in self._pairs:
                self.sent += 1
                with contextlib.suppress(OSError):  # it counts as lost
                    outlet.sendto(bytes(100), inlet.getsockname())
            self._collect()

    def wait_for_more(self, count):
        goal = self.received + count
        wait_for(lambda: self.received >= goal, f"{count} more packets")

    def __enter__(self):
        self._thread.start()
        return self

    def __exit__(self, *_):
        self._done.set()
        self._thread.join()
        for _ in range(100):
            self._collect()
            if self.received >= self.sent:
                break
            time.sleep(0.02)
        for pair in self._pairs:
            for each in pair:
                each.close()
