"""A running lab. It lasts no longer than the process that started it."""

import os
import resource
import shutil
import socket
from dataclasses import dataclass
from pathlib import Path
from typing import Self, TypeVar

from . import frr, routing
from .collector import Collector
from .daemon import Daemon, Suite, wait_for
from .errors import LabError
from .namespace import Namespace, kill_occupants
from .registry import Claim, Door, LabRecord, NodeRecord
from .speakers import SPEAKERS
from .topology import Link, Node, Port, Topology, merge
from .whence import Whence

S = TypeVar("S", bound=Suite)

SBIN = ":/usr/sbin:/sbin"  # not on an ordinary user's PATH


@dataclass(frozen=True)
class Programs:
    whenced: Path
    whencectl: Path


class LabNode:
    def __init__(self, plan: Node, directory: Path, programs: Programs) -> None:
        self.plan = plan
        self.name = plan.name
        self.directory = directory
        self.suites: list[Suite] = []
        directory.mkdir()
        self.namespace = Namespace(plan.name)
        path = f"{programs.whencectl.parent}:{programs.whenced.parent}"
        self.door = Door(plan.name, self.namespace.path, {}, {"PATH": path})

    def suite(self, kind: type[S]) -> S:
        for suite in self.suites:
            if isinstance(suite, kind):
                return suite
        raise LabError(f"{self.name} does not run {kind.__name__}")

    def daemons(self) -> list[Daemon]:
        return [daemon for suite in self.suites for daemon in suite.daemons.values()]

    def socket(self, family: int = socket.AF_INET, kind: int = socket.SOCK_DGRAM,
               protocol: int = 0) -> socket.socket:
        return self.namespace.call(lambda: socket.socket(family, kind, protocol))

    def record(self) -> NodeRecord:
        interfaces = {"lo": self.plan.addresses, **{p.name: p.addresses for p in self.plan.ports}}
        return NodeRecord(self.plan.kind,
                          {name: [str(each) for each in held] for name, held in interfaces.items()},
                          {daemon.name: daemon.process.pid for daemon in self.daemons()}, self.door)


def _sysctls(node: Node) -> dict[str, object]:
    forwards = int(node.kind != "host")
    settings: dict[str, object] = {"ipv4/ip_forward": forwards}
    if node.kind == "frr" and Path("/proc/sys/net/mpls").exists():
        settings["mpls/platform_labels"] = 1 << 16
    for scope in ("all", "default"):
        # A new namespace inherits the machine's IPv4 settings.
        settings[f"ipv4/conf/{scope}/rp_filter"] = 0
        settings[f"ipv4/conf/{scope}/send_redirects"] = 0
        if Path("/proc/sys/net/ipv6").exists():
            settings[f"ipv6/conf/{scope}/forwarding"] = forwards
            settings[f"ipv6/conf/{scope}/accept_dad"] = 0
            settings[f"ipv6/conf/{scope}/keep_addr_on_down"] = 1
    return settings


def bridge_port(port: Port) -> str:
    """The name of the port's other end, in the namespace of the bridges."""
    return f"{port.node.name}-{port.link.number}"


class Lab:
    """Use it in a `with` statement, in a process that has acquired privileges."""

    def __init__(self, topology: Topology, directory: Path, programs: Programs) -> None:
        self.topology = topology
        self.directory = directory
        self.nodes: dict[str, LabNode] = {}
        self.bridges: Namespace | None = None
        self.collector: Collector | None = None
        self._programs = programs
        self._claim: Claim | None = None

    def __enter__(self) -> Self:
        try:
            self._start()
        except BaseException:
            self.close()
            raise
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def _start(self) -> None:
        os.environ["PATH"] = os.environ.get("PATH", os.defpath).removesuffix(SBIN) + SBIN
        if not shutil.which("ip"):
            raise LabError("a lab needs ip(8); as root, run: apt-get install iproute2")
        most_files = resource.getrlimit(resource.RLIMIT_NOFILE)[1]
        resource.setrlimit(resource.RLIMIT_NOFILE, (most_files, most_files))
        self._claim = Claim(self.directory)
        for plan in self.topology.nodes.values():
            self._add_node(plan)
        for node in self.nodes.values():
            self._add_suites(node)
        self._wire()
        self.install_routes()
        self._start_suites()
        self._claim.publish(
            LabRecord(os.getpid(), {name: node.record() for name, node in self.nodes.items()}))

    def _start_suites(self) -> None:
        suites = [suite for node in self.nodes.values() for suite in node.suites]
        for suite in suites:
            suite.start_routing()
        # A session that finds no route at its first try would back off for 15 s.
        for node in self.nodes.values() if self.topology.routing == "ospf" else []:
            _wait_for_routes_to_neighbours(node)
        for suite in suites:
            suite.start_signalling()
        for suite in suites:
            suite.wait_until_ready()

    def _add_node(self, plan: Node) -> None:
        node = self.nodes[plan.name] = LabNode(plan, self.directory / plan.name, self._programs)
        node.namespace.sysctl(_sysctls(plan))
        if plan.collector is not None:
            program = self._programs.whenced.with_name("whence-collector")
            self.collector = Collector(node.door, node.directory, program, plan, node.namespace)
            node.suites.append(self.collector)

    def _add_suites(self, node: LabNode) -> None:
        plan = node.plan
        if self.collector and plan.reports:
            plan.whence = merge(self.collector.router_settings(), plan.whence)
        if plan.kind == "whence":
            node.suites.append(
                Whence(node.door, node.directory, self._programs.whenced, plan, self.topology))
        if plan.kind in SPEAKERS:
            node.suites.append(SPEAKERS[plan.kind](node.door, node.directory, plan))
        if frr.is_needed(plan, self.topology):
            node.suites.append(frr.Frr(node.door, node.directory, plan, self.topology))

    def _veth(self, name: str, peer: Port) -> str:
        return (f"link add name {name} mtu {peer.link.mtu} type veth peer name {peer.name} "
                f"mtu {peer.link.mtu} netns {self.nodes[peer.node.name].namespace.path}")

    def _add_bridge(self, link: Link) -> None:
        self.bridges = self.bridges or Namespace("the bridges")
        bridge = f"br{link.number}"
        commands = [f"link add name {bridge} type bridge mcast_snooping 0"]
        for port in link.ports:
            commands += [self._veth(bridge_port(port), port),
                         f"link set dev {bridge_port(port)} addrgenmode none",
                         f"link set dev {bridge_port(port)} master {bridge} up"]
        self.bridges.ip(*commands, f"link set dev {bridge} addrgenmode none",
                        f"link set dev {bridge} up")

    def _wire(self) -> None:
        for link in self.topology.links:
            if link.bridged:
                self._add_bridge(link)
            else:
                near, far = link.ports
                self.nodes[near.node.name].namespace.ip(self._veth(near.name, far))
        for node in self.nodes.values():
            commands = ["link set dev lo up"]
            commands += [f"address add {address} dev lo" for address in node.plan.addresses]
            for port in node.plan.ports:
                commands += [f"address add {each} dev {port.name}" for each in port.addresses]
                commands += [f"link set dev {port.name} up"]
            node.namespace.ip(*commands)
        for node in self.nodes.values():
            _wait_for_carrier(node.namespace, [port.name for port in node.plan.ports])
        if self.bridges:
            _wait_for_carrier(self.bridges, [bridge_port(port) for link in self.topology.links
                                             if link.bridged for port in link.ports])

    def install_routes(self) -> None:
        """Also brings back the static routes that the kernel dropped with a link."""
        static = routing.StaticRoutes(self.topology)
        for node in self.nodes.values():
            if node.plan.kind == "host" and self.topology.routing != "none":
                node.namespace.ip(*routing.default_routes(node.plan))
            elif self.topology.routing == "static":
                node.namespace.ip(*static.of(node.plan))

    def daemons(self) -> list[Daemon]:
        return [daemon for node in self.nodes.values() for daemon in node.daemons()]

    def stop_daemons(self) -> None:
        for daemon in self.daemons():
            daemon.ask_to_stop()
        for daemon in self.daemons():
            daemon.finish()

    def close(self) -> None:
        self.stop_daemons()
        namespaces = [node.namespace for node in self.nodes.values()]
        namespaces += [self.bridges] if self.bridges else []
        kill_occupants(namespaces)
        for namespace in namespaces:
            namespace.close()
        if self._claim:
            self._claim.release()
        self.nodes, self.bridges, self._claim = {}, None, None


def _wait_for_carrier(namespace: Namespace, names: list[str]) -> None:
    """The kernel may take a second to notice carrier, but looks at once when asked by name."""
    questions = [f"link show dev {name}" for name in names]
    wait_for(lambda: namespace.ip(*questions).count(" state UP ") == len(names),
             f"the links of {namespace.name} to come up")


def _wait_for_routes_to_neighbours(node: LabNode) -> None:
    peers = [peer for port in node.plan.ports if port.link.routed
             for peer in port.peers() if "host" not in (node.plan.kind, peer.node.kind)]
    wanted = {str(peer.node.address(address.version)) for peer in peers
              for address in peer.addresses}

    def learnt() -> bool:
        routes = node.namespace.ip("route show table all proto ospf").splitlines()
        return wanted <= {route.split()[0] for route in routes}

    wait_for(learnt, f"OSPF to give {node.name} routes to {', '.join(sorted(wanted))}", seconds=60)
