"""A grid of whence routers that all push source labels, and traffic between every two of them."""

import contextlib
import json
import socket

from whence_lab import traffic

import guest
from harness import edge

FIRST_IDENTIFIER = 1001
PORT = 7000


def grid(rows, columns):
    """Router rN has the ID 10.0.0.N. Most pairs have several shortest paths."""
    count = rows * columns
    links = [[f"r{n}", f"r{n + 1}"] for n in range(1, count) if n % columns]
    links += [[f"r{n}", f"r{n + columns}"] for n in range(1, count - columns + 1)]
    return {"nodes": {f"r{n + 1}": edge(FIRST_IDENTIFIER + n) for n in range(count)},
            "links": links}


def show(router, topic):
    """As Node.show(), but with no whencectl to start, and so far cheaper."""
    state = json.loads(guest.control(router.whence, "show", topic, "--json")).get("whence:state")
    return next(iter(state.values()), {}) if state else {}


def counted(router):
    """Packets that ended at the router, for each source identifier that has any."""
    return {row["identifier"]: int(row["packets"])
            for row in show(router, "sources").get("source", []) if int(row.get("packets", 0))}


class Mesh(contextlib.ExitStack):
    """A UDP socket on each of some nodes, for use in a `with` statement."""

    def __init__(self, nodes, version=4):
        super().__init__()
        self.sockets = {}
        for node in nodes:
            each = node.socket(socket.AF_INET if version == 4 else socket.AF_INET6)
            self.sockets[node.name] = self.enter_context(each)
            traffic.enlarge_buffer(each)
            each.bind((node.address(version), PORT))
            each.setblocking(False)

    def send(self, sender, receiver, text=""):
        with contextlib.suppress(OSError):  # without a route, it counts as lost
            self.sockets[sender].sendto(f"{sender} {text}".encode(),
                                        self.sockets[receiver].getsockname())

    def arrivals(self):
        """(sender, receiver, text) for each datagram since the last call."""
        found = []
        for receiver, each in self.sockets.items():
            with contextlib.suppress(BlockingIOError):
                while True:
                    sender, text = each.recv(100).decode().split(" ")
                    found.append((sender, receiver, text))
        return found
