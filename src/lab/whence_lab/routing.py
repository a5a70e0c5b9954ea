"""Static routes along every shortest path, in place of an IGP."""

import heapq
import math
from collections import defaultdict

from .topology import Network, Node, Port, Topology

# Our port, and the neighbour's on the same link.
Hop = tuple[Port, Port]
Paths = dict[Node, tuple[float, set[Hop]]]


def _shortest_paths(origin: Node, version: int) -> Paths:
    """Dijkstra's algorithm: each node's distance, and every first hop that achieves it."""
    paths: Paths = {origin: (0, set())}
    queue: list[tuple[float, str, Node]] = [(0, origin.name, origin)]
    while queue:
        distance, _, node = heapq.heappop(queue)
        if distance > paths[node][0] or node.kind == "host":
            continue
        for port in node.ports:
            for peer in port.peers() if port.link.routed and port.address(version) else []:
                total = distance + port.link.cost
                if total < paths.get(peer.node, (math.inf,))[0]:
                    paths[peer.node] = (total, set())
                    heapq.heappush(queue, (total, peer.node.name, peer.node))
                if total == paths[peer.node][0]:
                    paths[peer.node][1].update({(port, peer)} if node is origin else paths[node][1])
    return paths


def _route(prefix: object, version: int, hops: set[Hop]) -> str:
    nexthops = sorted(f"nexthop via {peer.address(version)} dev {port.name}" for port, peer in hops)
    return f"route replace {prefix} proto static {' '.join(nexthops)}"


def default_routes(host: Node) -> list[str]:
    """ip(8) commands that send everything to the host's first router."""
    commands = []
    for version, prefix in ((4, "0.0.0.0/0"), (6, "::/0")):
        hops = [(port, peer) for port in host.ports for peer in port.peers()
                if peer.node.kind != "host" and peer.address(version)]
        commands += [_route(prefix, version, {hop}) for hop in hops[:1]]
    return commands


class StaticRoutes:
    def __init__(self, topology: Topology) -> None:
        self._owners: dict[Network, list[Node]] = defaultdict(list)
        for node in topology.nodes.values():
            subnets = [subnet for port in node.ports if port.link.routed
                       for subnet in port.link.subnets]
            for prefix in [address.network for address in node.addresses] + subnets:
                self._owners[prefix].append(node)
        for prefix, owners in self._owners.items():
            # A host's subnet is reached through its routers, unless it has none.
            self._owners[prefix] = [node for node in owners if node.kind != "host"] or owners

    def of(self, router: Node) -> list[str]:
        """ip(8) commands for every prefix that the router can reach, and is not on."""
        paths = {version: _shortest_paths(router, version) for version in (4, 6)}
        commands = []
        for prefix, owners in self._owners.items():
            reached = paths[prefix.version]
            choices = [reached[owner] for owner in owners if owner in reached]
            nearest = min((distance for distance, _ in choices), default=0)
            if nearest:
                hops = {hop for distance, first in choices if distance == nearest for hop in first}
                commands.append(_route(prefix, prefix.version, hops))
        return commands
