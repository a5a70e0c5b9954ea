"""FRR on a node: zebra, and each daemon that the node's configuration calls for."""

import re
from pathlib import Path

from .daemon import Suite, run
from .errors import LabError
from .registry import Door
from .topology import Node, Port, Topology

PROGRAMS = Path("/usr/lib/frr")
DAEMON_FOR_COMMAND = {
    r"router ospf\b": "ospfd",
    r"router ospf6\b": "ospf6d",
    r"router isis\b": "isisd",
    r"router bgp\b": "bgpd",
    r"mpls ldp\b": "ldpd",
    r"ip(v6)? route\b": "staticd",
}
# FRR insists on its groups, and a user namespace has only root's.
GROUPS = "root:x:0:\nfrr:x:0:\nfrrvty:x:0:\n"


def _ospf_interface(port: Port) -> list[str]:
    routers = sum(peer.node.kind != "host" for peer in port.peers())
    settings = [f"cost {port.link.cost}", "hello-interval 1", "dead-interval 4"]
    settings += [] if routers else ["passive"]
    settings += ["network point-to-point"] if len(port.link.ports) == 2 else []
    settings += ["area 0"]  # last, or the interface starts with the default timers
    lines = [f"interface {port.name}"]
    for version, command in ((4, "ip ospf"), (6, "ipv6 ospf6")):
        lines += [f" {command} {setting}" for setting in settings if port.address(version)]
    return lines + ["exit"]


def _ospf(node: Node, ipv6: bool) -> list[str]:
    lines = ["router ospf", f" ospf router-id {node.router_id}", " timers throttle spf 0 50 500",
             " timers throttle lsa all 0", " timers lsa min-arrival 0", "exit",
             "interface lo", " ip ospf area 0", "exit"]
    if ipv6:
        lines += ["router ospf6", f" ospf6 router-id {node.router_id}",
                  " timers throttle spf 0 50 500", " timers lsa min-arrival 0", "exit",
                  "interface lo", " ipv6 ospf6 area 0", "exit"]
    return lines + [line for port in node.ports if port.link.routed
                    for line in _ospf_interface(port)]


def _ldp(node: Node, ipv6: bool) -> list[str]:
    lines = ["mpls ldp", f" router-id {node.router_id}", " discovery hello interval 1"]
    versions = (4, 6) if ipv6 else (4,)
    # Each line takes effect at once, and the first Hello should already say dual-stack.
    for version in versions:
        lines += [f" address-family ipv{version}",
                  f"  discovery transport-address {node.address(version)}", " exit-address-family"]
    for version in versions:
        lines += [f" address-family ipv{version}"]
        for port in node.ports:
            if port.link.ldp and port.address(version):
                lines += [f"  interface {port.name}", "  exit"]
        lines += [" exit-address-family"]
    return lines + ["exit"]


def is_needed(node: Node, topology: Topology) -> bool:
    return node.kind == "frr" or bool(node.frr) or _runs_ospf(node, topology)


def _runs_ospf(node: Node, topology: Topology) -> bool:
    return topology.routing == "ospf" and node.kind != "host"


class Frr(Suite):
    """Its usual folders show the node's own files, so that vtysh needs no options."""

    def __init__(self, door: Door, directory: Path, node: Node, topology: Topology) -> None:
        super().__init__(door, directory)
        if not (PROGRAMS / "zebra").exists():
            raise LabError(f"{door.name} needs FRR, which is not in {PROGRAMS}; "
                           "as root, run: apt-get install frr")
        for folder in ("etc/frr", "run/frr", "var/tmp/frr"):
            (directory / folder).mkdir(parents=True)
            shown = folder if Path("/", folder).exists() else str(Path(folder).parent)
            if directory.is_relative_to(f"/{shown}"):
                raise LabError(f"FRR's nodes hide /{shown}; set WHENCE_LAB_DIR to another place")
            door.binds[f"/{shown}"] = str(directory / shown)
        (directory / "etc/group").write_text(GROUPS)
        door.binds["/etc/group"] = str(directory / "etc/group")
        (directory / "etc/frr/vtysh.conf").write_text("service integrated-vtysh-config\n")
        ospf = _ospf(node, topology.ipv6) if _runs_ospf(node, topology) else []
        self._routing = [f"hostname {node.name}", *ospf, *node.frr.splitlines()]
        self._signalling = _ldp(node, topology.ipv6) if node.kind == "frr" and node.ldp else []

    def _spawn(self, name: str) -> None:
        (self.directory / f"etc/frr/{name}.conf").touch()  # or it logs an error
        opaque = name == "ospfd" and any("capability opaque" in line for line in self._routing)
        self.spawn(PROGRAMS / name, *(["--apiserver"] if opaque else []),
                   "--user", "root", "--group", "root", "--vty_port", "0",
                   "--log", "stdout", "--log-level", "informational", "--limit-fds", "1024")

    def _wait_for_socket(self, name: str) -> None:
        self.daemons[name].wait_until((self.directory / f"run/frr/{name}.vty").exists)

    def _load(self, name: str, lines: list[str]) -> None:
        (self.directory / "etc/frr" / name).write_text("".join(line + "\n" for line in lines))
        run(self.door, ["vtysh", "--inputfile", f"/etc/frr/{name}"])

    def start_routing(self) -> None:
        lines = self._routing + self._signalling
        protocols = [name for command, name in DAEMON_FOR_COMMAND.items()
                     if any(re.match(command, line.strip()) for line in lines)]
        self._spawn("zebra")
        self._wait_for_socket("zebra")
        for name in protocols:
            self._spawn(name)
        for name in protocols:
            self._wait_for_socket(name)
        self._load("routing.conf", self._routing)

    def restart(self, name: str) -> None:
        """Kills one routing daemon, and starts it again with its configuration."""
        old = self.daemons.pop(name)
        old.process.kill()
        old.finish()
        (self.directory / f"run/frr/{name}.vty").unlink()
        self._spawn(name)
        self._wait_for_socket(name)
        self._load("routing.conf", self._routing)

    def start_signalling(self) -> None:
        if self._signalling:
            self._load("ldp.conf", self._signalling)

    def vtysh(self, *commands: str) -> str:
        return run(self.door, ["vtysh", *(f"--command={command}" for command in commands)]).stdout
