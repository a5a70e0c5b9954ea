"""LDP in transit, from a cold start: kernel routes, one peer downstream and the others upstream."""

import contextlib
import time
from concurrent.futures import ThreadPoolExecutor
from functools import partial
from pathlib import Path
from types import SimpleNamespace

from whence_lab.frr import Frr

import ldp_wire as wire
from frame import Case, cpu_seconds, lab, peak_megabytes
from harness import wait_for
from ldp_load import Speaker, encode_mappings, probe, serve
from ldp_transit import add_routes, transit_lab

QUIET_SECONDS = 0.2


def start_whence(net, add):
    assert net.r.stop() == 0
    add()
    net.r.start()
    return [net.r.process]


def start_frr(net, add):
    """Returns zebra, and ldpd's three processes."""
    def children():
        pid = suite.daemons["ldpd"].process.pid
        return Path(f"/proc/{pid}/task/{pid}/children").read_text().split()

    suite = net.r.lab_node.suite(Frr)
    for name in ("ldpd", "zebra"):
        old = suite.daemons.pop(name)
        old.process.terminate()
        old.finish()
        (suite.directory / f"run/frr/{name}.vty").unlink(missing_ok=True)
    add()
    suite.start_routing()
    suite.start_signalling()
    wait_for(lambda: len(children()) == 2, "ldpd's children")
    wait_for(lambda: "to-down" in net.r.vtysh("show mpls ldp interface"), "ldpd's interfaces")
    return [*(suite.daemons[name].process for name in ("zebra", "ldpd")),
            *(SimpleNamespace(pid=int(pid)) for pid in children())]


def upstream_addresses(net, count):
    """The node's own, and as many more as it takes."""
    more = [f"10.64.{number // 250}.{number % 250 + 1}" for number in range(count - 1)]
    if more:
        net.r.ip(f"route add 10.64.0.0/16 via {net.up.address_on('to-r')}")
    for address in more:
        net.up.ip(f"address add {address}/32 dev lo")
    return [net.up.router_id, *more]


class Transit:
    """The router, just started with its routes, and its peers, which have yet to connect."""

    def __init__(self, stack, kind, count, upstream):
        def add():
            self.hosts = [wire.packed(fec[:-3]) for fec in add_routes(net, count)]

        document = transit_lab("none")
        document["nodes"]["r"]["whence"]["labels"] = {"local": {"last": 1048575}}
        if kind == "frr":
            document["nodes"]["r"] = {"kind": "frr"}
        self.net = net = stack.enter_context(lab(document))
        self.down = Speaker(net.down, net.down.router_id)
        self.ups = [Speaker(net.up, address) for address in upstream_addresses(net, upstream)]
        self.all = [self.down, *self.ups]
        for speaker in self.all:
            stack.enter_context(contextlib.closing(speaker))
        self.processes = (start_frr if kind == "frr" else start_whence)(net, add)

    def cpu(self):
        return sum(map(cpu_seconds, self.processes))

    def settle(self):
        """Until the router has read everything, and has gone quiet. Returns its CPU time."""
        probe(self.all, self.all)
        while True:
            before, end = self.cpu(), time.monotonic() + QUIET_SECONDS
            serve(self.all, lambda: time.monotonic() > end)
            if self.cpu() - before < QUIET_SECONDS / 50:
                return self.cpu()

    def connect(self):
        for speaker in self.all:
            speaker.connect(self.net.r)
        self.down.send(wire.address(self.net.down.address_on("to-r")))
        self.settle()

    def relay(self, slc, rounds):
        """Returns the seconds until every upstream peer has it all, and the peers' CPU time."""
        self.down.send(*encode_mappings(self.hosts, slc))
        before = time.process_time()
        took = serve(self.all, lambda: all(up.count >= rounds * len(self.hosts) for up in self.ups))
        return took, time.process_time() - before

    def check(self, slc):
        self.settle()
        for up in self.ups:
            heard = up.mappings()
            labels, signals = zip(*(heard[host] for host in self.hosts))
            assert len(set(labels)) == len(self.hosts) and set(signals) == {slc}

    def longest_stall(self, action):
        """Of an upstream peer's probes, in milliseconds, until the router has finished the work."""
        longest, before = 0, 0
        with ThreadPoolExecutor(1) as executor:
            acting = executor.submit(action)
            while not acting.done() or self.cpu() - before > QUIET_SECONDS / 4:
                before, end = self.cpu(), time.monotonic() + QUIET_SECONDS
                while time.monotonic() < end:
                    longest = max(longest, probe(self.ups, self.ups[:1]))
                    time.sleep(0.002)
            acting.result()
        return 1000 * longest


def measure(kind, count, upstream=1, stalls=False):
    with contextlib.ExitStack() as stack:
        transit = Transit(stack, kind, count, upstream)
        transit.connect()
        first, load = transit.relay(slc=True, rounds=1)
        figures = {"CPU s": transit.settle(),
                   "Peak MB": sum(map(peak_megabytes, transit.processes))}
        transit.check(slc=kind == "whence")
        if kind == "frr":
            return figures
        second, _ = transit.relay(slc=False, rounds=2)
        transit.check(slc=False)
        figures |= {"Advertise s": first, "Peers' CPU s": load, "SLC off s": second,
                    "Off / advertise": second / first}
        if stalls:
            figures["Stall ms"] = max(transit.longest_stall(partial(transit.net.r.ctl, "reload")),
                                      transit.longest_stall(transit.down.close))
        return figures


CASES = [
    Case("ldp frr 100000", partial(measure, "frr", 100_000)),
    Case("ldp whence 100000", partial(measure, "whence", 100_000, stalls=True), "ldp frr 100000"),
    Case("ldp whence 1000000", partial(measure, "whence", 1_000_000, stalls=True),
         "ldp whence 100000"),
    Case("ldp peers 10", partial(measure, "whence", 10_000, 10)),
    Case("ldp peers 100", partial(measure, "whence", 10_000, 100), "ldp peers 10"),
]
