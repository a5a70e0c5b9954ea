"""Random faults in a lab under traffic, after each of which all must be as after a cold start.

WHENCE_FAULTS says how many, and WHENCE_FAULT_SEED which. See doc/testing.md.
"""

import contextlib
import itertools
import os
import random
import re
import time
from pathlib import Path

import pytest

import faults
from grid import Mesh, counted, grid, show
from harness import PROGRAMS, require_xdp, wait_for, wait_until_equal
from streams import Stream

FAULTS = int(os.environ.get("WHENCE_FAULTS", 20))
FIRST_SEED = int(os.environ.get("WHENCE_FAULT_SEED", 1))
FAULTS_PER_LAB = 50

ROWS, COLUMNS = 3, 4
ROUTERS = [f"r{n}" for n in range(1, ROWS * COLUMNS + 1)]
EDGES, REFLECTOR, ON_XDP = ("r1", "r4", "r9", "r12"), "r6", ("r1", "r3", "r7", "r10")
GRACEFUL = ("r1", "r6", "r7")
FAMILIES = ["l3vpn-ipv4-unicast", "ipv4-labeled-unicast"]

LABELS_EACH = 10_000  # every router has a range of its own, so a value says whose label it is
LINGER_SECONDS = 2  # of a label that is no longer advertised
PATIENCE_SECONDS = 60  # LDP backs off for 15 s, and then 30 s, from a peer that rejected it
MEMORY_SLACK = 3 << 20  # what reloads and churn leave in malloc's hands
TOPICS = ("forwarding", "vrf", "ldp binding", "bgp route", "sources")
VOLATILE = ("packets", "bytes")


def number_of(name):
    return int(name[1:])


def neighbor(local, remote, **settings):
    return {"remote-address": f"10.0.0.{number_of(remote)}", "peer-as": 65000,
            "local-address": f"10.0.0.{number_of(local)}", "connect-retry-interval": 1,
            "afi-safi": FAMILIES, **settings}


def add_edge(lab, name):
    """It has a customer in a VRF, and a prefix in labelled unicast."""
    number = number_of(name)
    lab["nodes"][f"c{number}"] = {"kind": "host"}
    lab["links"].append({"nodes": [name, f"c{number}"], "routed": False,
                         "subnets": [f"172.16.{number}.0/24"]})
    lab["nodes"][name]["whence"] |= {
        "vrf": [{"name": "red", "interface": [f"to-c{number}"],
                 "route-distinguisher": f"65000:{number}",
                 "import-route-target": ["65000:1"], "export-route-target": ["65000:1"]}],
        "bgp": {"as": 65000, "neighbor": [neighbor(name, REFLECTOR)],
                "network": [{"prefix": f"198.51.100.{number}/32"}]}}


def plan():
    lab = {**grid(ROWS, COLUMNS), "ipv6": True}
    for name in ROUTERS:
        first = number_of(name) * LABELS_EACH
        lab["nodes"][name]["whence"] |= {
            "forwarding": {"backend": "xdp" if name in ON_XDP else "software"},
            "labels": {"local": {"first": first, "last": first + LABELS_EACH - 1}}}
    for name in EDGES:
        add_edge(lab, name)
    lab["nodes"][REFLECTOR]["whence"]["bgp"] = {"as": 65000, "neighbor": [
        neighbor(REFLECTOR, name, **{"route-reflector-client": True}) for name in EDGES]}
    for name in GRACEFUL:
        settings = lab["nodes"][name]["whence"]
        settings["forwarding"]["graceful-restart"] = {}
        if "bgp" in settings:
            settings["bgp"]["graceful-restart"] = {"enabled": True}
    return lab


def label_names(views):
    """Says for each label whose it is, and for what."""
    names = {}
    for router, view in views.items():
        for row in view["forwarding"].get("label", []) + view["forwarding"].get("bgp-label", []):
            names[row["in-label"]] = f"{router}'s label for {row.get('fec')}"
        for row in view["vrf"].get("vrf", []):
            names[row.get("label")] = f"{router}'s label for {row['name']}"
    return names


def facts(path, value, names):
    """A view as lines, with no counters, and with labels by name. A row's first leaves name it."""
    if isinstance(value, list):
        if not all(isinstance(item, dict) for item in value):
            return [f"{path} = {[names.get(item, item) for item in value]}"]
        return [line for row in value for line in facts(path, row, names)]
    if not isinstance(value, dict):
        return [f"{path} = {names.get(value, value)}"]
    leaves = {key: each for key, each in value.items() if not isinstance(each, (list, dict))}
    path += "".join(f" {key}={names.get(each, each)}" for key, each in leaves.items()
                    if key not in VOLATILE)
    return [path] + [line for key, each in value.items() if key not in leaves
                     for line in facts(f"{path} / {key}", each, names)]


def tables(routers):
    views = {router.name: {topic: show(router, topic) for topic in TOPICS} for router in routers}
    for view in views.values():  # counters outlive the sources that they counted
        view["sources"] = [{**row, "transit": []} for row in view["sources"].get("source", [])
                           if "router" in row]
        view["vrf"].pop("source", None)
    return set(facts("", views, label_names(views)))


def holdings(routers):
    """What a leak would add to."""
    def of(router):
        status = show(router, "status")
        return {"descriptors": len(os.listdir(f"/proc/{router.process.pid}/fd")),
                "routes": status["routes"], "lsps": status["lsps"],
                "labels": status["labels"] - status["labels-resting"]}

    return {router.name: of(router) for router in routers}


def kernel_state(routers):
    """Routes, rules and links, without the indexes and addresses that a new device gets."""
    def of(router):
        text = router.ip("route show table all", "rule show")
        text += "\n".join(re.findall(r"^\d+: ([^:@]+)", router.ip("link show"), re.MULTILINE))
        return [line for line in text.splitlines() if "fe80::" not in line]

    return {f"{router.name}: {line.strip()}" for router in routers for line in of(router)}


def memory(router):
    status = Path(f"/proc/{router.process.pid}/status").read_text()
    return int(re.search(r"RssAnon:\s*(\d+) kB", status)[1]) << 10


class Trial:
    def __init__(self, net, stack):
        self.net = net
        self.routers = [net[name] for name in ROUTERS]
        customers = [net[f"c{number_of(name)}"] for name in EDGES]
        self.meshes = [stack.enter_context(Mesh(*each))
                       for each in ((self.routers, 4), (self.routers, 6), (customers, 4))]
        # Then whenced holds freed memory back, and looks for leaks itself when it stops.
        self.sanitized = b"__asan_init" in PROGRAMS.whenced.read_bytes()
        self.rounds = itertools.count()

    def unreached(self, mesh):
        """Sends one datagram between every two nodes, and returns the pairs that lost it."""
        text = str(next(self.rounds))
        waiting = {(*pair, text) for pair in itertools.permutations(mesh.sockets, 2)}
        for each in sorted(waiting):
            mesh.send(*each)
        deadline = time.monotonic() + 1
        while waiting and time.monotonic() < deadline:
            time.sleep(0.01)
            waiting -= set(mesh.arrivals())
        return [f"{sender} does not reach {receiver}" for sender, receiver, _ in sorted(waiting)]

    def complaints(self, mesh):
        """Plain IP would deliver too, so between routers the egress must count each source."""
        routers = [router for router in self.routers if router.name in mesh.sockets]
        before = [counted(router) for router in routers]
        found = self.unreached(mesh)
        for router, earlier in zip(routers, before):
            risen = [source for source, count in counted(router).items()
                     if count > earlier.get(source, 0)]
            if len(risen) < len(routers) - 1:
                found.append(f"{router.name} counted only {risen}")
        return found

    def wait_until_all_reach_all(self):
        for mesh in self.meshes:
            wait_until_equal(lambda: self.complaints(mesh), [], PATIENCE_SECONDS)

    def record_cold_start(self):
        def is_settled():
            self.cold = holdings(self.routers), tables(self.routers)
            time.sleep(LINGER_SECONDS + 0.5)
            return self.cold == (holdings(self.routers), tables(self.routers))

        for router in self.routers:
            ports = [port for port in router.lab_node.plan.ports if port.link.ldp]
            wait_until_equal(lambda: len(router.sessions()), len(ports), PATIENCE_SECONDS)
        self.wait_until_all_reach_all()
        wait_for(is_settled, "the cold start to settle", PATIENCE_SECONDS)
        self.cold_kernel = kernel_state(self.routers)
        self.cold_memory = [memory(router) for router in self.routers]

    def wait_until_as_after_cold_start(self):
        cold_holdings, cold_tables = self.cold
        with contextlib.suppress(AssertionError):  # it is cheap, but the tables say more
            wait_until_equal(lambda: holdings(self.routers), cold_holdings, PATIENCE_SECONDS)
        wait_until_same(lambda: tables(self.routers), cold_tables)
        wait_until_equal(lambda: holdings(self.routers), cold_holdings)
        wait_until_same(lambda: kernel_state(self.routers), self.cold_kernel)
        self.wait_until_all_reach_all()
        if not self.sanitized:
            for router, cold in zip(self.routers, self.cold_memory):
                assert memory(router) < cold + MEMORY_SLACK, router.name

    def inflict(self, number, rng):
        """One fault or two at once. It is mended at once, or soon, or after the lab has adapted."""
        chosen = rng.choices(faults.FAULTS, k=rng.choice((1, 1, 2)))
        with contextlib.ExitStack() as stack:
            for fault, router in zip(chosen, rng.sample(self.routers, len(chosen))):
                what = stack.enter_context(fault(self.net, router, rng))
                print(time.strftime("%T"), f"fault {number}: {router.name} {what}", flush=True)
            duration = rng.choice((0, 0.05, 0.3, 1.2))
            if duration > 1 and len(chosen) == 1 and chosen[0] in faults.SURVIVABLE:
                self.wait_until_all_reach_all()
            else:
                time.sleep(duration)


def wait_until_same(probe, cold):
    def differences():
        now = probe()
        return "\n".join(sorted([f"{line} IS NEW" for line in now - cold]
                                + [f"{line} IS GONE" for line in cold - now])[:30])

    with contextlib.suppress(AssertionError):
        return wait_until_equal(differences, "")
    pytest.fail(f"compared with the cold start:\n{differences()}")


@pytest.mark.parametrize("seed, count", [
    (FIRST_SEED + done // FAULTS_PER_LAB, min(FAULTS - done, FAULTS_PER_LAB))
    for done in range(0, FAULTS, FAULTS_PER_LAB)])
def test_after_each_fault_all_is_as_after_a_cold_start(make_lab, seed, count):
    require_xdp()
    net = make_lab(plan())
    rng = random.Random(seed)
    with contextlib.ExitStack() as stack:
        trial = Trial(net, stack)
        trial.record_cold_start()
        streams = [stack.enter_context(Stream(net[near], net[far], flows=8, rate=80))
                   for near, far in (("r1", "r12"), ("c9", "c4"))]
        for number in range(1, count + 1):
            trial.inflict(number, rng)
            trial.wait_until_as_after_cold_start()
    assert all(stream.received for stream in streams)
