"""What the fault test does to a lab. Each fault lasts for a `with` block, and is then mended.

A fault is given a router that no other has at the time. It yields a description of itself.
"""

import contextlib
import signal

from whence_lab import routing, topology

from harness import wait_for

CHURNED_ROUTES = 200


def reroute(net, rng):
    """Plays the IGP. The routers learn in a random order, so there are passing loops."""
    static = routing.StaticRoutes(net.lab.topology)
    routers = [node for node in net.nodes.values() if node.lab_node.plan.kind == "whence"]
    for router in rng.sample(routers, len(routers)):
        router.ip(*static.of(router.lab_node.plan))


def core_port(router, rng):
    return rng.choice([port for port in router.lab_node.plan.ports if port.link.routed])


@contextlib.contextmanager
def link_down(net, router, rng):
    port = core_port(router, rng)
    router.ip(f"link set dev {port.name} down")
    port.link.routed = False
    reroute(net, rng)
    yield f"{port.name} is down"
    router.ip(f"link set dev {port.name} up")
    for end in port.link.ports:
        wait_for(lambda: " state UP " in net[end.node.name].ip(f"link show dev {end.name}"))
    port.link.routed = True
    reroute(net, rng)


@contextlib.contextmanager
def costly_link(net, router, rng):
    port = core_port(router, rng)
    port.link.cost += 10
    reroute(net, rng)
    yield f"{port.name} is costly"
    port.link.cost -= 10
    reroute(net, rng)


@contextlib.contextmanager
def more_routes(net, router, rng):
    """A neighbour is their egress, so they get LSPs."""
    port = core_port(router, rng)
    peer, = port.peers()
    prefixes = [f"100.{port.link.number}.{port.link.ports.index(port)}.{n}/32"
                for n in range(CHURNED_ROUTES)]
    net[peer.node.name].ip(*(f"address add {prefix} dev lo" for prefix in prefixes[::10]))
    router.ip(*(f"route add {prefix} via {peer.address()} proto 200" for prefix in prefixes))
    yield f"has {CHURNED_ROUTES} more routes by {port.name}"
    router.ip("route flush proto 200")
    net[peer.node.name].ip(*(f"address delete {prefix} dev lo" for prefix in prefixes[::10]))


@contextlib.contextmanager
def no_routes(net, router, rng):
    version = rng.choice((4, 6))
    router.run("ip", f"-{version}", "route", "flush", "proto", "static")
    yield f"has lost its IPv{version} routes"
    reroute(net, rng)


@contextlib.contextmanager
def daemon_gone(_, router, rng):
    """A sanitized whenced that has leaked memory does not stop with status 0."""
    number = rng.choice((signal.SIGKILL, signal.SIGKILL, signal.SIGTERM))
    assert router.stop(number) == (0 if number == signal.SIGTERM else -number)
    yield f"got {number.name}"
    router.start()


@contextlib.contextmanager
def session_cleared(net, router, rng):
    neighbors = router.config().get("bgp", {}).get("neighbor")
    if neighbors and rng.randrange(2):
        command = f"clear bgp neighbor {rng.choice(neighbors)['remote-address']}"
    else:
        command = f"clear ldp neighbor {core_port(router, rng).peers()[0].node.router_id}"
    router.run("whencectl", *command.split(), check=False)  # the other fault may have ended it
    yield command


def variations(config, rng):
    """Changes to merge into a configuration. None removes a container."""
    first = config["labels"]["local"]["first"]
    changes = [
        {"ldp": None},
        {"ldp": {"interface": rng.sample(config["ldp"]["interface"], 1)}},
        {"ldp": {"interface": [{**each, "slc": False} for each in config["ldp"]["interface"]]}},
        {"ldp": {"control-mode": "independent"}},
        {"ldp": {"explicit-null": True}},
        {"ldp": {"slc-aggregation": "all-peers"}},
        {"source-label": None},
        {"source-label": {"egress": False}},
        {"source-label": {"identifier": config["source-label"]["identifier"] + 100}},
        {"labels": {"local": {"last": first + 5}}},
    ]
    if "bgp" in config:
        changes += [{"bgp": None},
                    {"bgp": {"neighbor": [{**each, "sl-session": False}
                                          for each in config["bgp"]["neighbor"]]}},
                    {"bgp": {"neighbor": [{**each, "afi-safi": ["ipv4-labeled-unicast"]}
                                          for each in config["bgp"]["neighbor"]]}}]
    if "vrf" in config:
        changes += [{"vrf": None},
                    {"vrf": [{**each, "route-distinguisher": "1:1"} for each in config["vrf"]]}]
    return changes


@contextlib.contextmanager
def other_config(_, router, rng):
    config = router.config()
    change = rng.choice(variations(config, rng))
    router.reload({name: value for name, value in topology.merge(config, change).items()
                   if value is not None})
    yield f"reloaded with {change}"
    router.reload(config)


FAULTS = (link_down, link_down, daemon_gone, daemon_gone, other_config, other_config, other_config,
          costly_link, more_routes, no_routes, session_cleared)
# While one of these lasts, and no other, every pair must still reach each other.
SURVIVABLE = (link_down, costly_link, more_routes)
