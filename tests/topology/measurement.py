"""The lab that the measurement tests share, and ways to drop and delay a counted part of it."""

import heapq
import itertools
import json
import select
import socket
import subprocess
import threading
import time

import guest
from harness import PROGRAMS, SOURCE, edge, wait_for, wait_until_equal
from streams import udp_pair

OUT = "10.0.0.1"
FEC = f"{OUT}/32"
MARKED = 500  # bytes of data in the packets that may be dropped; all others are far smaller
ETH_P_ALL, SOL_PACKET, PACKET_VNET_HDR, OFFLOAD_HEADER = 3, 263, 15, 10
EGRESS = {"grant-sfl-to": ["10.0.0.0/24"]}


def vpn(number, peers):
    return {"bgp": {"as": 65000, "neighbor": [
                {"remote-address": f"10.0.0.{peer}", "local-address": f"10.0.0.{number}",
                 "peer-as": 65000, "connect-retry-interval": 1, "afi-safi": ["l3vpn-ipv4-unicast"]}
                for peer in peers]},
            "vrf": [{"name": "red", "interface": [f"to-h{number}"],
                     "route-distinguisher": f"65000:{number}",
                     "import-route-target": ["65000:1"], "export-route-target": ["65000:1"]}]}


def merged(make_lab, count, with_vpn=False, whence=None):
    """in3, in4 and so on - p - a bridge - out. With the VPN, 10.0.0.N has the customer hN."""
    numbers = range(3, 3 + count)
    nodes = {"out": edge(1001, measurement=EGRESS, labels={"local": {"first": 5000}},
                         **(vpn(1, numbers) if with_vpn else {})),
             "p": {}}
    nodes |= {f"in{n}": edge(1000 + n, **(vpn(n, [1]) if with_vpn else {})) for n in numbers}
    sites = {"h1": "out"} | {f"h{n}": f"in{n}" for n in numbers} if with_vpn else {}
    net = make_lab({
        "whence": whence or {},
        "nodes": nodes | {host: {"kind": "host"} for host in sites},
        "links": [{"nodes": ["p", "out"], "bridge": True}, *([f"in{n}", "p"] for n in numbers),
                  *({"nodes": [router, host], "routed": False} for host, router in sites.items())]})
    for host, router in sites.items() if guest.INSIDE else ():
        net[router].ip("link add red up type vrf table 10", f"link set to-{host} master red")
    for n in numbers:
        net[f"in{n}"].wait_for_source_label(OUT, 1000 + n)
    return net, [net[f"in{n}"] for n in numbers]


def measure(node, flows, period=200, source_label=False, **settings):
    """Replaces the node's measurements with `flows`, the first of which is called m."""
    config = node.config()
    config["source-label"]["impose"] = source_label
    config["measurement"] = {"block-period": period, **settings}
    for kind, entries in flows.items():
        config["measurement"][kind] = [{"name": "m", **entry} for entry in entries]
    node.reload(config)


def state(node, name="m"):
    return next(row for row in node.show("measurements")["measurement"] if row["name"] == name)


def wait_until_active(node):
    wait_until_equal(lambda: (row := state(node))["active"] or row.get("problem"), True)
    return state(node)


def totals(node):
    row = state(node)
    return int(row["sent"]), int(row["lost"])


def outcomes(node):
    return {row["outcome"]: int(row["packets"]) for row in node.show("sfl")["message"]}


def validated(node, text):
    file = node.whence.config_file.with_name("view.json")
    file.write_text(text)
    lint = subprocess.run(["yanglint", SOURCE / "yang/whence.yang", file], capture_output=True)
    assert (lint.returncode, lint.stderr) == (0, b"")
    return json.loads(text)["whence:state"]


def start_command(node, command):
    return subprocess.Popen([PROGRAMS.whencectl, "-s", node.whence.socket, *command.split()],
                            stdout=subprocess.PIPE, text=True)


def send(sender, receiver, count, size=100, pause=0.002):
    """Paced, so that the packets fall in several blocks."""
    outlet, inlet = udp_pair(sender, receiver)
    with outlet, inlet:
        for _ in range(count):
            outlet.sendto(bytes(size), inlet.getsockname())
            time.sleep(pause)


def nft(net, script):
    return net.lab.bridges.call(lambda: subprocess.run(
        ["nft", "-f", "-"], input=script, check=True, capture_output=True, text=True)).stdout


def drop_at_bridge(net, match):
    nft(net, "flush ruleset\ntable bridge lab { chain lose { type filter hook forward priority 0; "
        f'iifname "p-1" ether type 0x8847 {match} counter drop; }}; }}')


def dropped(net):
    return int(nft(net, "list ruleset").split("counter packets ")[1].split()[0])


class Relay:
    """Carries unicast frames between two ports of a bridge in its stead, in one direction.

    A labelled frame leaves after delay(frame) seconds, and a delay of None drops it. `overtaken`
    counts those that left after a later one. It needs no nftables, so it works in the guest.
    """

    def __init__(self, net, delay, inlet="p-1", outlet="out-1"):
        self.overtaken = 0
        self.dropped = 0
        self._delay = delay
        self._done = False
        self._bridges = net.lab.bridges
        self._port = outlet
        self._inlet, self._outlet = (self._bridges.call(offloading_socket) for _ in range(2))
        self._thread = threading.Thread(target=self._run)
        self._outlet.bind((outlet, 0))
        self._inlet.bind((inlet, ETH_P_ALL))

    def _bridge_forwards(self, state):
        self._bridges.ip(f"link set {self._port} type bridge_slave learning {state} flood {state}",
                         f"link set {self._port} type bridge_slave fdb_flush")

    def __enter__(self):
        self._bridge_forwards("off")
        self._thread.start()
        return self

    def __exit__(self, *_):
        self._bridge_forwards("on")
        self._done = True
        self._thread.join()
        self._inlet.close()
        self._outlet.close()

    def _delay_of(self, frame):
        delay = self._delay(frame) if frame[12:14] == b"\x88\x47" else 0
        self.dropped += delay is None
        return delay

    def _run(self):
        queue, numbers, latest = [], itertools.count(), 0
        while not self._done:
            wait = max(queue[0][0] - time.monotonic(), 0) if queue else 0.05
            if select.select([self._inlet], [], [], wait)[0]:
                data, address = self._inlet.recvfrom(1 << 17)
                if (address[2] == socket.PACKET_OTHERHOST
                        and (delay := self._delay_of(data[OFFLOAD_HEADER:])) is not None):
                    heapq.heappush(queue, (time.monotonic() + delay, next(numbers), data))
            while queue and queue[0][0] <= time.monotonic():
                _, number, data = heapq.heappop(queue)
                self._outlet.send(data)
                self.overtaken += number < latest
                latest = max(latest, number)


def offloading_socket():
    """Each frame has a header in front, so a checksum that was left to the link stays so."""
    packets = socket.socket(socket.AF_PACKET, socket.SOCK_RAW)
    packets.setsockopt(SOL_PACKET, PACKET_VNET_HDR, 1)
    return packets


def wait_for_blocks(node, count):
    goal = int(state(node)["blocks"]) + count
    wait_for(lambda: int(state(node)["blocks"]) >= goal, f"{count} more blocks")
