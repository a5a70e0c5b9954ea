"""The reflectors under test. Given its clients' addresses, each yields its node and processes."""

import contextlib
import tempfile
from pathlib import Path
from types import SimpleNamespace

from whence_lab.daemon import Daemon
from whence_lab.errors import LabError
from whence_lab.frr import Frr
from whence_lab.speakers import Bird

from bgp_load import NEXT_HOPS, REFLECTOR, Load, address_of
from frame import lab

OPENBGPD = Path("/usr/sbin/bgpd")


@contextlib.contextmanager
def lone(description):
    """The clients' sockets are in the reflector's own namespace."""
    with lab({"nodes": {"r": description}}) as net:
        net.r.ip(f"address add {REFLECTOR}/32 dev lo")
        net.r.ip("route add local 10.9.0.0/16 dev lo")
        net.r.ip(f"route add {NEXT_HOPS} dev lo")
        yield net.r


@contextlib.contextmanager
def whence(addresses):
    neighbors = [{"remote-address": address, "peer-as": 65000, "passive": True,
                  "route-reflector-client": True, "afi-safi": ["l3vpn-ipv4-unicast"]}
                 for address in addresses]
    with lone({"ldp": False, "whence": {"forwarding": {"backend": "none"},
                                        "bgp": {"as": 65000, "neighbor": neighbors}}}) as node:
        yield node, [node.process]


@contextlib.contextmanager
def bird(addresses):
    text = f'vpn4 table vpnv4;\nprotocol static {{ ipv4; route {NEXT_HOPS} via "lo"; }}\n'
    for address in addresses:
        text += (f"protocol bgp {{ local {REFLECTOR} as 65000; neighbor {address} as 65000; "
                 "passive; rr client; vpn4 mpls { table vpnv4; import all; export all; }; }\n")
    with lone({"kind": "bird", "bird": text}) as node:
        yield node, [node.lab_node.suite(Bird).daemons["bird"].process]


@contextlib.contextmanager
def frr(addresses):
    lines = ["router bgp 65000", "no bgp default ipv4-unicast", "neighbor all peer-group",
             "neighbor all remote-as 65000", "neighbor all passive",
             *(f"neighbor {address} peer-group all" for address in addresses),
             "address-family ipv4 vpn", "neighbor all activate",
             "neighbor all route-reflector-client"]
    with lone({"kind": "frr", "ldp": False, "frr": "\n".join(lines)}) as node:
        yield node, [node.lab_node.suite(Frr).daemons["bgpd"].process]


@contextlib.contextmanager
def openbgpd(addresses):
    """It works in two children, which chroot to /run/openbgpd."""
    if not OPENBGPD.exists():
        raise LabError(f"this case needs {OPENBGPD}; as root, run: apt-get install openbgpd")
    with lone({"kind": "router"}) as node, tempfile.TemporaryDirectory() as name:
        folder, door = Path(name), node.lab_node.door
        (folder / "openbgpd").mkdir()
        door.binds["/run"] = name
        (folder / "bgpd.conf").write_text("\n".join([
            "AS 65000", f"router-id {REFLECTOR}", "fib-update no",
            *(f"neighbor {address} {{\nremote-as 65000\npassive\nroute-reflector\n"
              "announce IPv4 vpn\n}" for address in addresses),
            "allow from any", "allow to any", ""]))
        daemon = Daemon(door, [OPENBGPD, "-d", "-f", folder / "bgpd.conf"], folder / "log")
        try:
            daemon.wait_until(lambda: node.run("bgpctl", "show", check=False).stdout.count("Active")
                              == len(addresses))
            pid = daemon.process.pid
            children = Path(f"/proc/{pid}/task/{pid}/children").read_text().split()
            yield node, [SimpleNamespace(pid=int(each)) for each in (pid, *children)]
        finally:
            daemon.ask_to_stop()
            daemon.finish()


@contextlib.contextmanager
def reflector(kind, feeder_count, listener_count):
    """Also yields the clients, with their sessions up."""
    addresses = [address_of(number) for number in range(feeder_count + listener_count)]
    with (kind(addresses) as (node, processes),
          contextlib.closing(Load(node, feeder_count, listener_count)) as load):
        yield node, processes, load
