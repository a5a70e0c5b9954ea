"""Counted UDP traffic between nodes, and the frames that cross a link."""

import socket
import struct
from dataclasses import dataclass

from .lab import LabNode
from .topology import Address

ETH_P_ALL = 0x0003
ETH_P_MPLS = 0x8847
ETH_HEADER_SIZE = 14
SO_RCVBUFFORCE = 33
# Packets in flight: few enough that no queue on the way overflows, however busy the machine.
WINDOW = 32
PATIENCE_SECONDS = 2


@dataclass(frozen=True)
class LabelEntry:
    label: int
    tc: int
    bottom: bool
    ttl: int


def family_of(address: Address) -> int:
    return socket.AF_INET if address.version == 4 else socket.AF_INET6


def enlarge_buffer(receiver: socket.socket) -> None:
    try:
        receiver.setsockopt(socket.SOL_SOCKET, SO_RCVBUFFORCE, 16 << 20)
    except PermissionError:
        receiver.setsockopt(socket.SOL_SOCKET, socket.SO_RCVBUF, 16 << 20)


def udp_pair(sender: LabNode, receiver: LabNode,
             destination: Address) -> tuple[socket.socket, socket.socket]:
    """A socket on each node, the first to send to the second. The caller closes both."""
    outlet, inlet = (node.socket(family_of(destination)) for node in (sender, receiver))
    enlarge_buffer(inlet)
    inlet.settimeout(PATIENCE_SECONDS)
    inlet.bind((str(destination), 0))
    outlet.bind((str(sender.plan.address(destination.version)), 0))
    return outlet, inlet


def exchange(outlet: socket.socket, inlet: socket.socket, count: int, size: int) -> int:
    """Sends exactly `count` datagrams of `size` bytes, and returns how many arrived."""
    received = 0
    for sent in range(1, count + 1):
        outlet.sendto(bytes(size), inlet.getsockname())
        try:
            while received < (sent if sent == count else sent - WINDOW):
                inlet.recv(1)
                received += 1
        except TimeoutError:
            inlet.settimeout(0.001)  # some are lost; do not wait that long for each of the rest
    inlet.settimeout(PATIENCE_SECONDS)
    return received


def send_udp(sender: LabNode, receiver: LabNode, destination: Address, count: int,
             size: int = 100) -> int:
    outlet, inlet = udp_pair(sender, receiver, destination)
    with outlet, inlet:
        return exchange(outlet, inlet, count, size)


def tap(node: LabNode, interface: str) -> socket.socket:
    """A socket for whole frames, in both directions."""
    frames = node.socket(socket.AF_PACKET, socket.SOCK_RAW)
    enlarge_buffer(frames)
    frames.bind((interface, ETH_P_ALL))
    return frames


def label_stack(frame: bytes) -> list[LabelEntry]:
    """RFC 3032 section 2.1."""
    stack: list[LabelEntry] = []
    for offset in range(ETH_HEADER_SIZE, len(frame) - 3, 4):
        word, = struct.unpack_from("!I", frame, offset)
        stack.append(LabelEntry(word >> 12, word >> 9 & 7, bool(word >> 8 & 1), word & 0xFF))
        if stack[-1].bottom:
            break
    return stack
