"""A VPNv4 reflector, beside a stock one: routes from feeders to clients, then a feeder's loss."""

import contextlib
import time
from functools import cache, partial

from whence_lab.frr import Frr
from whence_lab.speakers import Bird

from bgp_load import NLRI, REFLECTOR, Feed, Load, address_of, routes_in
from frame import Case, cpu_seconds, lab, peak_megabytes


def whence(addresses):
    neighbors = [{"remote-address": address, "peer-as": 65000, "passive": True,
                  "route-reflector-client": True, "afi-safi": ["l3vpn-ipv4-unicast"]}
                 for address in addresses]
    return {"ldp": False, "whence": {"forwarding": {"backend": "none"},
                                     "bgp": {"as": 65000, "neighbor": neighbors}}}


def bird(addresses):
    sessions = "".join(
        f"protocol bgp {{ local {REFLECTOR} as 65000; neighbor {address} as 65000; passive; "
        "rr client; vpn4 mpls { table vpnv4; import all; export all; }; }\n" for address in addresses)
    return {"kind": "bird", "bird": "vpn4 table vpnv4;\n"
            f'protocol static {{ ipv4; route 198.18.0.0/16 via "lo"; }}\n{sessions}'}


def frr(addresses):
    return {"kind": "frr", "ldp": False, "frr": "\n".join([
        "router bgp 65000", "no bgp default ipv4-unicast", "neighbor all peer-group",
        "neighbor all remote-as 65000", "neighbor all passive",
        *(f"neighbor {address} peer-group all" for address in addresses),
        "address-family ipv4 vpn", "neighbor all activate", "neighbor all route-reflector-client"])}


PROCESSES = {whence: lambda node: node.process,
             bird: lambda node: node.lab_node.suite(Bird).daemons["bird"].process,
             frr: lambda node: node.lab_node.suite(Frr).daemons["bgpd"].process}


@cache
def feed_of(feeder, count):
    return Feed(feeder, count)


@contextlib.contextmanager
def reflector(kind, feeder_count, listener_count):
    addresses = [address_of(number) for number in range(feeder_count + listener_count)]
    with lab({"nodes": {"r": kind(addresses)}}) as net:
        net.r.ip(f"address add {REFLECTOR}/32 dev lo")
        net.r.ip("route add local 10.9.0.0/16 dev lo")
        net.r.ip("route add 198.18.0.0/16 dev lo")
        with contextlib.closing(Load(net.r, feeder_count, listener_count)) as load:
            load.serve_until(lambda client: client.established)
            yield PROCESSES[kind](net.r), load


def cpu_at_rest(process, load):
    """What a reflector puts off until after the last route is part of the work."""
    while True:
        before = cpu_seconds(process)
        if not load.serve(0.1) and cpu_seconds(process) - before < 0.001:
            return before


def distinct(runs):
    """Listeners that got the very same bytes need one check between them."""
    return set(map(bytes, runs))


def measure(kind, count, feeder_count, listener_count):
    feeds = [feed_of(feeder, count) for feeder in range(feeder_count)]
    expected = routes_in(b"".join(feeds[0].fields + [feed.marker for feed in feeds]))
    with reflector(kind, feeder_count, listener_count) as (process, load):
        idle, own = cpu_at_rest(process, load), time.process_time()
        for feeder, feed in zip(load.feeders, feeds):
            load.send(feeder, feed.data)
        load.serve_until(lambda client: client.best > count
                         and all(client.announced.rfind(feed.marker) >= 0 for feed in feeds))
        fed = cpu_at_rest(process, load)
        figures = {"CPU s": fed - idle, "Peak RSS, MB": peak_megabytes(process),
                   "Clients' CPU s": time.process_time() - own}
        for fields in distinct(client.announced for client in load.listeners):
            assert routes_in(fields) == expected, "a listener lacks a route, or the best one"

        for feeder in load.feeders:
            load.hang_up(feeder)
        load.serve_until(lambda client: len(client.withdrawn) >= len(expected) * NLRI.size)
        figures["Loss, CPU s"] = cpu_at_rest(process, load) - fed
        for fields in distinct(client.withdrawn for client in load.listeners):
            assert routes_in(fields).keys() == expected.keys(), "a route was not withdrawn"
    return figures


def cases(size, other=bird):
    name = "{} routes {} to {}".format(*size)
    return [Case(f"bgp whence {name}", partial(measure, whence, *size), f"bgp bird {name}"),
            Case(f"bgp bird {name}", partial(measure, bird, *size))]


# Routes, feeders and listeners. The second and the fourth are a tenth of the one before.
SIZES = [(1_000_000, 1, 4), (100_000, 1, 4), (100_000, 1, 100), (100_000, 1, 10), (100_000, 10, 4)]
CASES = [case for size in SIZES for case in cases(size)]
