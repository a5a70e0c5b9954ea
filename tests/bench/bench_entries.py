"""Programming 100,000 FECs, each a label's entry and a prefix's, beside 100,000 routes by ip(8)."""

import resource
import signal
from functools import partial
from ipaddress import ip_address
from pathlib import Path

from frame import PATIENCE_SECONDS, Case, cpu_seconds, lab
from harness import wait_until_equal
from ldp_peer import Peer
from ldp_transit import FIRST_HOST, add_routes, mappings, transit_lab

COUNT = 100_000
TABLE = 7768
RIVAL = "entries ip-batch"
BACKENDS = ["none", "software", "xdp"] + ["kernel"] * Path("/proc/sys/net/mpls").exists()


def routes(node):
    return node.ip(f"route show table {TABLE}").count("\n")


def by_ip():
    def spent():
        usage = resource.getrusage(resource.RUSAGE_CHILDREN)
        return usage.ru_utime + usage.ru_stime

    with lab(transit_lab("none")) as net:
        assert net.r.stop() == 0
        gateway = net.down.address_on("to-r")
        commands = [f"route add {ip_address(FIRST_HOST + number)} via {gateway} table {TABLE}"
                    for number in range(COUNT)]
        before = spent()
        net.r.ip(*commands)
        seconds = spent() - before
        assert routes(net.r) == COUNT
    return {"CPU s": seconds}


def by_whenced(backend, graceful):
    """The time includes LDP's. A label is advertised only once it is in force."""
    document = transit_lab(backend)
    if graceful:
        document["whence"] = {"forwarding": {"graceful-restart": {}}}
    with lab(document) as net, Peer(net.down) as down:
        assert net.r.stop() == 0
        fecs = add_routes(net, COUNT)
        net.r.start()
        session = down.open(net.r)
        before = cpu_seconds(net.r.process)
        session.send(*mappings(fecs, slc=True))
        wait_until_equal(lambda: len(session.capable), COUNT, PATIENCE_SECONDS)
        figures = {"CPU s": cpu_seconds(net.r.process) - before}
        assert routes(net.r) == (backend != "none") * COUNT
        if graceful:
            figures["Restart, CPU s"] = restart(net.r)
    return figures


def restart(node):
    node.stop(signal.SIGKILL)
    node.start()
    seconds = cpu_seconds(node.process)
    assert node.show("status")["stale-entries"] >= 2 * COUNT and routes(node) == COUNT
    return seconds


CASES = [Case(RIVAL, by_ip),
         *(Case(f"entries {backend}", partial(by_whenced, backend, False), against=RIVAL)
           for backend in BACKENDS),
         Case("entries xdp graceful", partial(by_whenced, "xdp", True), against=RIVAL)]
