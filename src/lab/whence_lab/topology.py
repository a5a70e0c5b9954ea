"""Reads a topology, checks it, and gives every node and link its names and addresses."""

from __future__ import annotations

import re
import tomllib
from dataclasses import dataclass, field
from ipaddress import (IPv4Address, IPv4Interface, IPv4Network, IPv6Address, IPv6Interface,
                       IPv6Network, ip_interface, ip_network)
from pathlib import Path
from typing import Any

from .errors import LabError
from .fields import Fields, suggestion

Address = IPv4Address | IPv6Address
Interface = IPv4Interface | IPv6Interface
Network = IPv4Network | IPv6Network
Json = dict[str, Any]

KINDS = ("whence", "frr", "gobgp", "bird", "router", "host")
MAX_NODES = 4095
MAX_LINKS = 4095
# Short enough that "to-NAME-99" is an interface name.
NODE_NAME = re.compile(r"[a-z][a-z0-9]{0,8}")
INTERFACE_NAME = re.compile(r"[a-z][a-z0-9-]{0,14}")


@dataclass(eq=False)
class Node:
    name: str
    kind: str
    router_id: IPv4Address
    addresses: list[Interface]  # on its loopback
    ldp: bool
    whence: Json  # merged over the generated configuration
    config_file: Path | None  # takes the generated configuration's place
    frr: str  # follows the generated configuration
    gobgp: str  # all of its configuration
    bird: str  # follows the generated configuration
    collector: Json | None  # if it runs one, merged over that one's generated configuration
    reports: bool  # to the lab's collector
    ports: list[Port] = field(default_factory=list)

    def address(self, version: int = 4) -> Address:
        """Its first address of an IP version: on the loopback, or else on a link."""
        for address in self.addresses + [a for port in self.ports for a in port.addresses]:
            if address.version == version:
                return address.ip
        raise LabError(f"{self.name} has no IPv{version} address")


@dataclass(eq=False)
class Link:
    number: int
    subnets: list[Network]
    bridged: bool
    ldp: bool
    cost: int
    mtu: int
    routed: bool
    ports: list[Port] = field(default_factory=list)


@dataclass(eq=False)
class Port:
    """Where a node meets a link."""

    node: Node = field(repr=False)
    link: Link = field(repr=False)
    name: str
    addresses: list[Interface]

    def address(self, version: int = 4) -> Address | None:
        return next((each.ip for each in self.addresses if each.version == version), None)

    def peers(self) -> list[Port]:
        return [port for port in self.link.ports if port is not self]


@dataclass
class Topology:
    routing: str
    ipv6: bool
    nodes: dict[str, Node] = field(default_factory=dict)
    links: list[Link] = field(default_factory=list)


def merge(base: Json, over: Json) -> Json:
    """Tables merge key by key. Any other value, a list too, replaces what was there."""
    merged = dict(base)
    for key, value in over.items():
        old = merged.get(key)
        both_tables = isinstance(old, dict) and isinstance(value, dict)
        merged[key] = merge(base[key], value) if both_tables else value
    return merged


def load(path: Path) -> Topology:
    try:
        document = tomllib.loads(path.read_text(encoding="utf-8-sig"))
    except OSError as error:
        raise LabError(f"{path}: {error.strerror}") from error
    except ValueError as error:
        raise LabError(f"{path}: not valid TOML: {error}") from error
    return parse(document, str(path), path.parent)


def parse(document: Json, name: str = "topology", directory: Path = Path()) -> Topology:
    """`name` is for messages. Relative file names start from `directory`."""
    fields = Fields(name, document, ("routing", "ipv6", "whence", "nodes", "links"))
    topology = Topology(fields.choice("routing", ("static", "ospf", "none")),
                        fields.get("ipv6", bool, False))
    nodes: Json = fields.get("nodes", dict, {})
    links: list[object] = fields.get("links", list, [])
    shared: Json = fields.get("whence", dict, {})
    if not 1 <= len(nodes) <= MAX_NODES or len(links) > MAX_LINKS:
        raise fields.error(f"a lab has 1 to {MAX_NODES} nodes, such as [nodes.pe1], "
                           f"and at most {MAX_LINKS} links")
    for node_name, table in nodes.items():
        node = _read_node(topology, f"{name}: nodes.{node_name}", node_name, table, directory)
        node.whence = merge(shared, node.whence)
        topology.nodes[node_name] = node
    if sum(node.collector is not None for node in topology.nodes.values()) > 1:
        raise fields.error("only one node may have a collector")
    for number, link in enumerate(links, 1):
        topology.links.append(_read_link(topology, f"{name}: link {number}", number, link))
    _check_addresses(topology, fields)
    return topology


def _read_node(topology: Topology, where: str, name: str, table: object, directory: Path) -> Node:
    fields = Fields(where, table, ("kind", "router-id", "addresses", "ldp", "whence", "config",
                                   "frr", "gobgp", "bird", "collector", "reports"))
    if not NODE_NAME.fullmatch(name):
        raise fields.error("a node's name is a lower-case letter, then up to 8 letters or digits")
    number = len(topology.nodes) + 1
    kind = fields.choice("kind", KINDS)
    _check_keys_fit_kind(fields, kind)
    try:
        router_id = IPv4Address(fields.get("router-id", str, str(IPv4Address("10.0.0.0") + number)))
        own = [str(router_id), f"2001:db8::{number}"][:1 + topology.ipv6] if kind != "host" else []
        addresses = [ip_interface(text) for text in own + fields.strings("addresses")]
    except ValueError as error:
        raise fields.error(f"bad address: {error}") from error
    config_file = directory / fields.get("config", str, "") if "config" in fields.table else None
    if config_file and not config_file.is_file():
        raise fields.error(f"config: there is no file {config_file}")
    collector = fields.get("collector", dict, {}) if "collector" in fields.table else None
    return Node(name, kind, router_id, addresses,
                ldp=fields.get("ldp", bool, kind in ("whence", "frr")),
                whence=fields.get("whence", dict, {}), config_file=config_file,
                frr=fields.get("frr", str, ""), gobgp=fields.get("gobgp", str, ""),
                bird=fields.get("bird", str, ""),
                collector=collector,
                reports=fields.get("reports", bool, True))


def _check_keys_fit_kind(fields: Fields, kind: str) -> None:
    owners = {"whence": "whence", "config": "whence", "reports": "whence", "gobgp": "gobgp",
              "bird": "bird"}
    for key, owner in owners.items():
        if key in fields.table and kind != owner:
            raise fields.error(f"{key} is for nodes of kind {owner}, not {kind}")
    if "whence" in fields.table and "config" in fields.table:
        raise fields.error("config names a whole configuration, so leave out whence")


def _read_link(topology: Topology, where: str, number: int, table: object) -> Link:
    fields = Fields(where, {"nodes": table} if isinstance(table, list) else table,
                    ("nodes", "interface", "subnets", "bridge", "ldp", "cost", "mtu", "routed"))
    nodes = _read_link_nodes(topology, fields)
    link = Link(number, _read_subnets(topology, fields, number, len(nodes)),
                bridged=fields.get("bridge", bool, False) or len(nodes) > 2,
                ldp=fields.get("ldp", bool, sum(node.ldp for node in nodes) > 1),
                cost=fields.number("cost", 1, 1, 65535), mtu=fields.number("mtu", 1500, 576, 65535),
                routed=fields.get("routed", bool, True))
    if link.mtu < 1280 and any(subnet.version == 6 for subnet in link.subnets):
        raise fields.error("IPv6 needs an mtu of at least 1280")
    for index, node in enumerate(nodes):
        default = f"lan{number}" if len(nodes) > 2 else _unused_name(node, nodes[1 - index])
        name = fields.get("interface", str, default)
        if not INTERFACE_NAME.fullmatch(name):
            raise fields.error(f"interface {name!r}: use 1 to 15 of a-z, 0-9 and -, a letter first")
        if name == "lo" or any(port.name == name for port in node.ports):
            raise fields.error(f"{node.name} already has an interface {name}")
        addresses = [ip_interface(f"{_hosts(subnet)[0] + index}/{subnet.prefixlen}")
                     for subnet in link.subnets]
        link.ports.append(Port(node, link, name, addresses))
        node.ports.append(link.ports[-1])
    return link


def _read_link_nodes(topology: Topology, fields: Fields) -> list[Node]:
    names = fields.strings("nodes")
    for name in names:
        if name not in topology.nodes:
            raise fields.error(f"unknown node {name!r}; {suggestion(name, topology.nodes)}")
    if len(names) < 2 or len(set(names)) < len(names):
        raise fields.error('a link joins two or more different nodes, such as ["pe1", "p"]')
    return [topology.nodes[name] for name in names]


def _hosts(subnet: Network) -> tuple[Address, int]:
    """The first address for a node, and how many there are. A /31 or /127 uses both."""
    if subnet.num_addresses <= 2:
        return subnet[0], subnet.num_addresses
    return subnet[1], subnet.num_addresses - 2


def _read_subnets(topology: Topology, fields: Fields, number: int, size: int) -> list[Network]:
    texts = [f"10.{1 + number // 256}.{number % 256}.0/24", f"2001:db8:{number}::/64"]
    texts = fields.strings("subnets") if "subnets" in fields.table else texts[:1 + topology.ipv6]
    try:
        subnets = [ip_network(text) for text in texts]
    except ValueError as error:
        raise fields.error(f"subnets: {error}") from error
    for subnet in subnets:
        if subnet.version == 6 and not topology.ipv6:
            raise fields.error(f"{subnet} needs ipv6 = true at the top of the file")
        if _hosts(subnet)[1] < size:
            raise fields.error(f"{subnet} is too small for {size} nodes")
    return subnets


def _unused_name(node: Node, peer: Node) -> str:
    taken = {port.name for port in node.ports}
    names = [f"to-{peer.name}"] + [f"to-{peer.name}-{count}" for count in range(2, len(taken) + 2)]
    return next(name for name in names if name not in taken)


def _check_addresses(topology: Topology, fields: Fields) -> None:
    """Nodes may share `addresses`, for anycast, but not a router ID or a routed subnet."""
    claims = [(ip_network(node.router_id), f"the router-id of {node.name}")
              for node in topology.nodes.values() if node.kind != "host"]
    claims += [(subnet, f"link {link.number}") for link in topology.links if link.routed
               for subnet in link.subnets]
    claims.sort(key=lambda claim: (claim[0].version, claim[0]))
    for (first, first_owner), (second, second_owner) in zip(claims, claims[1:]):
        if second[0] in first:
            raise fields.error(f"{first_owner} ({first}) overlaps {second_owner} ({second})")
