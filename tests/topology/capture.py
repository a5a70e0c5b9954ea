"""The frames that cross an interface in both directions, for tshark to judge."""

import select
import shutil
import socket
import struct
import threading
import time

from whence_lab import traffic

from guest import run_outside
from harness import require

PCAP_HEADER = struct.pack("=IHHiIII", 0xA1B2C3D4, 2, 4, 0, 0, 262144, 1)


def _taps(node, interface):
    """Each socket, and whether to keep only what it sees leave.

    A socket sees a frame come in only after XDP has rewritten it, so there it is taken as it leaves
    the other end of the link.
    """
    if "prog/xdp" not in node.ip(f"link show dev {interface}"):
        return {traffic.tap(node.lab_node, interface): False}
    ends = [(node.lab_node, interface)] + [(node.lab.nodes[peer.node.name], peer.name)
                                           for peer in node.port(interface).peers()]
    return {traffic.tap(*end): True for end in ends}


class Capture:
    """Collects `frames`, as bytes, from its creation to the end of its `with` block."""

    def __init__(self, node, interface):
        self.frames = []
        self._times = []
        self._taps = _taps(node, interface)
        self._done = False
        self._thread = threading.Thread(target=self._run)

    def __enter__(self):
        self._thread.start()
        return self

    def __exit__(self, *_):
        self._done = True
        self._thread.join()
        for tap in self._taps:
            tap.close()

    def _run(self):
        poller = select.poll()
        taps = {tap.fileno(): tap for tap in self._taps}
        for descriptor in taps:
            poller.register(descriptor, select.POLLIN)
        while True:
            last = self._done
            while ready := poller.poll(0 if self._done else 20):
                for descriptor, _ in ready:
                    self._receive(taps[descriptor])
            if last:
                return

    def _receive(self, tap):
        try:
            frame, address = tap.recvfrom(262144)
        except OSError:  # the link went down, and may come back
            return
        if address[2] == socket.PACKET_OUTGOING or not self._taps[tap]:
            self._times.append(time.time())
            self.frames.append(frame)

    def stacks(self):
        """The label stack of each labelled frame: a list of (label, tc, bottom, ttl) objects."""
        return [traffic.label_stack(frame) for frame in self.frames if frame[12:14] == b"\x88\x47"]

    def records(self):
        return b"".join(
            struct.pack("=IIII", int(when), int(when % 1 * 1e6), len(frame), len(frame)) + frame
            for when, frame in zip(self._times, self.frames))

    def pcap(self):
        return PCAP_HEADER + self.records()

    def tshark(self, display_filter, *fields):
        return tshark_all([self], display_filter, *fields)


def tshark_all(captures, display_filter, *fields):
    """For each frame that matches, a list for each field, of the values that it has there."""
    require(shutil.which("tshark"), "tshark is not installed")
    command = ["tshark", "-n", "-r", "-", "-Y", display_filter, "-T", "fields"]
    command += [word for field in fields or ["frame.number"] for word in ("-e", field)]
    result = run_outside(command, PCAP_HEADER + b"".join(each.records() for each in captures))
    assert result.returncode == 0, result.stderr.decode()
    return [[cell.split(",") if cell else [] for cell in line.split("\t")]
            for line in result.stdout.decode().splitlines()]
