"""The frames that cross an interface in both directions, for tshark to judge."""

import select
import shutil
import struct
import threading
import time

from whence_lab import traffic

from guest import run_outside
from harness import require

PCAP_HEADER = struct.pack("=IHHiIII", 0xA1B2C3D4, 2, 4, 0, 0, 262144, 1)


class Capture:
    """Collects `frames`, as bytes, from its creation to the end of its `with` block."""

    def __init__(self, node, interface):
        self.frames = []
        self._times = []
        self._socket = traffic.tap(node.lab_node, interface)
        self._done = False
        self._thread = threading.Thread(target=self._run)

    def __enter__(self):
        self._thread.start()
        return self

    def __exit__(self, *_):
        self._done = True
        self._thread.join()
        self._socket.close()

    def _run(self):
        poller = select.poll()
        poller.register(self._socket, select.POLLIN)
        while True:
            last = self._done
            while poller.poll(0 if self._done else 20):
                try:
                    frame = self._socket.recv(262144)
                except OSError:  # the link went down, and may come back
                    continue
                self._times.append(time.time())
                self.frames.append(frame)
            if last:
                return

    def stacks(self):
        """The label stack of each labelled frame: a list of (label, tc, bottom, ttl) objects."""
        return [traffic.label_stack(frame) for frame in self.frames if frame[12:14] == b"\x88\x47"]

    def pcap(self):
        return PCAP_HEADER + b"".join(
            struct.pack("=IIII", int(when), int(when % 1 * 1e6), len(frame), len(frame)) + frame
            for when, frame in zip(self._times, self.frames))

    def tshark(self, display_filter, *fields):
        """For each frame that matches, a list for each field, of the values that it has there."""
        require(shutil.which("tshark"), "tshark is not installed")
        command = ["tshark", "-n", "-r", "-", "-Y", display_filter, "-T", "fields"]
        command += [word for field in fields or ["frame.number"] for word in ("-e", field)]
        result = run_outside(command, self.pcap())
        assert result.returncode == 0, result.stderr.decode()
        return [[cell.split(",") if cell else [] for cell in line.split("\t")]
                for line in result.stdout.decode().splitlines()]
