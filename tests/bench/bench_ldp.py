"""LDP in transit: a cold start with one peer on each side, then SLC turned off for every FEC."""

from functools import partial

from frame import PATIENCE_SECONDS, Case, cpu_seconds, lab, peak_megabytes
from harness import wait_until_equal
from ldp_peer import Peer
from ldp_transit import add_routes, mappings, transit_lab


def measure(backend, count):
    with lab(transit_lab(backend)) as net, Peer(net.up) as up, Peer(net.down) as down:
        def relay(slc):
            """Returns the router's CPU time so far. Both peers get a mapping for every FEC."""
            lower.send(*mappings(fecs, slc))
            wait_until_equal(lambda: (len(upper.capable), len(lower.capable)), (count * slc,) * 2,
                             PATIENCE_SECONDS)
            assert upper.capable == set(fecs if slc else [])
            assert len({upper.labels[fec] for fec in fecs}) == count
            return cpu_seconds(net.r.process)

        assert net.r.stop() == 0
        fecs = add_routes(net, count)
        net.r.start()
        upper, lower = up.open(net.r), down.open(net.r)
        started = relay(slc=True)
        return {"Start, CPU s": started, "CPU us per FEC": started / count * 1e6,
                "SLC off, CPU s": relay(slc=False) - started,
                "Peak RSS, MB": peak_megabytes(net.r.process)}


CASES = [Case(f"ldp {backend} {count}", partial(measure, backend, count))
         for backend in ("none", "software") for count in (10_000, 100_000, 200_000)]
