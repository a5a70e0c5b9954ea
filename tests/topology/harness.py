"""A test's view of a lab.

    def test_traffic_is_counted(make_lab, backend):
        net = make_lab({"nodes": {"a": edge(1001), "b": edge(1002)}, "links": [["a", "b"]]})
        net.a.wait_for_source_label(net.b.address(), 1001)
        assert send_udp(net.a, net.b, 10) == 10
        wait_until_equal(net.b.sources, {1001: 10})

WHENCE_BUILD names the build folder, such as build/sanitized. Traffic is in streams.py, and
captures in capture.py.
"""

import json
import os
import re
import resource
import signal
import time
from pathlib import Path

import pytest

from whence_lab import daemon, frr, topology
from whence_lab.lab import Programs
from whence_lab.speakers import SPEAKERS
from whence_lab.whence import Whence

SOURCE = Path(__file__).resolve().parents[2]
BUILD = Path(os.environ.get("WHENCE_BUILD", SOURCE / "build")).resolve()
PROGRAMS = Programs(BUILD / "whenced", BUILD / "whencectl")
PATIENCE_SECONDS = 30


def require(condition, reason):
    """Skips the test where the machine lacks something, but never under CI."""
    if not condition:
        (pytest.fail if os.environ.get("CI") == "true" else pytest.skip)(reason)


def require_xdp():
    require((BUILD / "src/forward/xdp/programs.skeleton").exists(), "this build has no xdp backend")
    require(Path("/proc/self/uid_map").read_text().split() == ["0", "0", "4294967295"],
            "BPF needs root, outside any user namespace")


def _poll(probe, accept, seconds):
    deadline = time.monotonic() + seconds
    pause = 0.02
    while not accept(result := probe()) and time.monotonic() < deadline:
        time.sleep(pause)
        pause = min(2 * pause, 0.25)
    return result


def wait_for(probe, what="a condition", seconds=PATIENCE_SECONDS):
    """Returns the probe's first true result."""
    __tracebackhide__ = True
    result = _poll(probe, bool, seconds)
    assert result, f"waited {seconds} s for {what}"
    return result


def wait_until_equal(probe, expected, seconds=PATIENCE_SECONDS):
    """Unlike wait_for(), a failure shows how the last result differed."""
    __tracebackhide__ = True
    actual = _poll(probe, lambda result: result == expected, seconds)
    assert actual == expected


def cap_memory(process, mib):
    """From now on the daemon dies, which fails the test, if its memory grows by more than this.

    A sanitized build is not capped, since it holds on to what is freed.
    """
    folder = Path(f"/proc/{process.pid}")
    if b"__asan_init" not in (folder / "exe").read_bytes():
        used = int(re.search(r"VmData:\s*(\d+)", (folder / "status").read_text())[1]) << 10
        resource.prlimit(process.pid, resource.RLIMIT_DATA, [used + (mib << 20)] * 2)


def edge(identifier, **settings):
    """A whence node with a source identifier. The settings go under whence:router."""
    return {"whence": topology.merge({"source-label": {"identifier": identifier}}, settings)}


class Node:
    """Addresses are strings here. `lab_node` has the rest: its plan, folder and namespace."""

    def __init__(self, lab, lab_node):
        self.lab = lab
        self.lab_node = lab_node
        self.name = lab_node.name
        self.router_id = str(lab_node.plan.router_id)
        self.ip = lab_node.namespace.ip
        self.call = lab_node.namespace.call
        self.sysctl = lab_node.namespace.sysctl
        self.socket = lab_node.socket
        self.memory_cap = None

    def address(self, version=4):
        """On the loopback, or for a host on its first link."""
        return str(self.lab_node.plan.address(version))

    def port(self, interface):
        return next(port for port in self.lab_node.plan.ports if port.name == interface)

    def address_on(self, interface, version=4):
        return str(self.port(interface).address(version))

    def mac(self, interface):
        return self.ip(f"link show dev {interface}").split("link/ether ")[1].split()[0]

    def run(self, *command, check=True):
        """Returns a CompletedProcess. whencectl and vtysh find this node's daemons."""
        return daemon.run(self.lab_node.door, command, check)

    def vtysh(self, *commands):
        return self.lab_node.suite(frr.Frr).vtysh(*commands)

    def vtysh_json(self, command):
        return json.loads(self.vtysh(f"{command} json").strip() or "{}")

    # The rest is for whence nodes.

    @property
    def whence(self):
        """Has `socket` and `config_file`."""
        return self.lab_node.suite(Whence)

    @property
    def process(self):
        return self.whence.daemons["whenced"].process

    def log(self):
        return self.whence.daemons["whenced"].log.read_text(errors="replace")

    def ctl(self, command):
        """The text that whencectl prints. A failure raises LabError."""
        return self.whence.control(*command.split())

    def show(self, topic):
        """Such as show("sources")["source"]. In RFC 7951, a 64-bit counter is a string."""
        return self.whence.query("show", *topic.split())

    def explain(self, destination):
        return self.whence.query("explain", destination)

    def sources(self):
        """Packets that ended here, for each source identifier that has any."""
        counts = {row["identifier"]: int(row.get("packets", 0))
                  for row in self.show("sources").get("source", [])}
        return {identifier: count for identifier, count in counts.items() if count}

    def drops(self):
        """Packets for each reason that has any."""
        return {row["reason"]: int(row["packets"])
                for row in self.show("drops").get("drop", []) if int(row["packets"])}

    def sessions(self):
        """The operational LDP neighbours, by LSR ID."""
        return {row["lsr-id"]: row for row in self.show("ldp neighbor").get("neighbor", [])
                if row["up"]}

    def wait_for_source_label(self, destination, identifier):
        wait_until_equal(lambda: self.explain(destination).get("source-label"), identifier)

    def config(self):
        """What the file has under whence:router."""
        return json.loads(self.whence.config_file.read_text())["whence:router"]

    def reload(self, config):
        """Writes a whole whence:router, and reloads it. A refusal raises LabError."""
        self.whence.write_config(config)
        self.ctl("reload")

    def configure(self, changes):
        """Merges changes into the configuration, and reloads it."""
        self.reload(topology.merge(self.config(), changes))

    def stop(self, number=signal.SIGTERM):
        """Returns the exit status, which the test must judge. Until start(), nothing else does."""
        whenced = self.whence.daemons.pop("whenced")
        whenced.process.send_signal(number)
        return whenced.finish()

    def start(self):
        self.whence.start_signalling()
        self.whence.wait_until_ready()
        if self.memory_cap:
            self.cap_memory(self.memory_cap)

    def cap_memory(self, mib):
        """For whenced, also after start()."""
        self.memory_cap = mib
        cap_memory(self.process, mib)


class Network:
    """Its nodes are attributes and items: net.pe1, or net["pe1"]. `lab` is the Lab."""

    def __init__(self, lab):
        self.lab = lab
        self.nodes = {name: Node(lab, node) for name, node in lab.nodes.items()}

    def __getitem__(self, name):
        return self.nodes[name]

    def __getattr__(self, name):
        if name not in self.nodes:
            raise AttributeError(f"the lab has no node {name}")
        return self.nodes[name]

    @staticmethod
    def require_programs(plan):
        if any(frr.is_needed(node, plan) for node in plan.nodes.values()):
            require((frr.PROGRAMS / "zebra").exists(), "FRR is not installed")
        for kind in SPEAKERS.keys() & {node.kind for node in plan.nodes.values()}:
            require(SPEAKERS[kind].program.exists(), f"{SPEAKERS[kind].package} is not installed")
        if any(node.kind == "whence" for node in plan.nodes.values()):
            require(os.access("/dev/net/tun", os.R_OK | os.W_OK), "/dev/net/tun cannot be opened")

    def stop(self):
        """Returns a report on each of our daemons that had ended by itself, or now ends badly."""
        ours = [each for each in self.lab.daemons() if each.name.startswith("whence")]
        early = [each for each in ours if each.process.poll() is not None]
        self.lab.stop_daemons()
        return [each.post_mortem() for each in ours if each in early or each.process.returncode]
