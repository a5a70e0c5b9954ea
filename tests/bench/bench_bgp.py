"""A VPNv4 reflector, beside a stock one: routes from feeders to clients, then a feeder's loss."""

import time
from functools import partial

from bgp_load import NLRI, feed_of, routes_in
from bgp_reflectors import bird, frr, openbgpd, reflector, whence
from frame import Case, cpu_seconds, peak_megabytes


def cpu_at_rest(processes, load):
    """What a reflector puts off until after the last route is part of the work."""
    while True:
        before = sum(map(cpu_seconds, processes))
        if not load.serve(0.1) and sum(map(cpu_seconds, processes)) - before < 0.001:
            return before


def distinct(runs):
    """Listeners that got the very same bytes need one check between them."""
    return set(map(bytes, runs))


def measure(kind, count, feeder_count, listener_count):
    feeds = [feed_of(feeder, count) for feeder in range(feeder_count)]
    expected = routes_in(b"".join(feeds[0].fields + [feed.marker for feed in feeds]))
    with reflector(kind, feeder_count, listener_count) as (_, processes, load):
        idle, own = cpu_at_rest(processes, load), time.process_time()
        for feeder, feed in zip(load.feeders, feeds):
            load.send(feeder, feed.data)
        load.serve_until(lambda client: client.best > count
                         and all(client.announced.rfind(feed.marker[4:]) >= 0 for feed in feeds))
        fed = cpu_at_rest(processes, load)
        figures = {"CPU s": fed - idle, "Peak RSS, MB": sum(map(peak_megabytes, processes)),
                   "Clients' CPU s": time.process_time() - own}
        for fields in distinct(client.announced for client in load.listeners):
            assert routes_in(fields) == expected, "a listener lacks a route, or the best one"

        for feeder in load.feeders:
            load.hang_up(feeder)
        load.serve_until(lambda client: len(client.withdrawn) >= len(expected) * NLRI.size)
        figures["Loss, CPU s"] = cpu_at_rest(processes, load) - fed
        for fields in distinct(client.withdrawn for client in load.listeners):
            assert routes_in(fields).keys() == expected.keys(), "a route was not withdrawn"
    return figures


def beside(other, size, only_with=None):
    """whence's case and the other's."""
    work = " ".join(filter(None, ["{} routes {} to {}".format(*size), only_with]))
    theirs = f"bgp {other.__name__} {work}"
    return [Case(f"bgp whence {work}", partial(measure, whence, *size), theirs, only_with),
            Case(theirs, partial(measure, other, *size), None, only_with)]


# Routes, feeders and listeners. The second and the fourth are a tenth of the one before.
SIZES = [(1_000_000, 1, 4), (100_000, 1, 4), (100_000, 1, 100), (100_000, 1, 10), (100_000, 10, 4)]
CASES = [*(case for size in SIZES for case in beside(bird, size)),
         *beside(frr, SIZES[0], "vs-frr"), *beside(openbgpd, SIZES[0], "vs-openbgpd")]
