"""The longest that the loop leaves a connection waiting, while BGP works on a million routes."""

import time
from concurrent.futures import ThreadPoolExecutor

from bgp_load import NLRI, REFLECTOR, feed_of
from bgp_peer import connect
from bgp_reflectors import reflector, whence
from frame import PATIENCE_SECONDS, Case

ROUTES = 1_000_000


def longest_wait(node, load, is_done):
    """In milliseconds. The daemon closes a stranger's connection as soon as its loop turns."""
    longest, deadline = 0, time.monotonic() + PATIENCE_SECONDS
    while not is_done():
        assert (start := time.monotonic()) < deadline, "the reflector did not finish"
        with connect(node, "10.9.200.1", REFLECTOR) as probe:
            assert probe.recv(1) == b""
        longest = max(longest, time.monotonic() - start)
        load.serve(0.005)
    return 1000 * longest


def during(node, load, command, is_done):
    with ThreadPoolExecutor(1) as executor:
        running = executor.submit(node.run, "sh", "-c", command)
        return longest_wait(node, load, lambda: running.done() and is_done()), running.result()


def measure():
    with reflector(whence, 1, 1) as (node, _, load):
        def reload(policy, is_done):
            config = node.config()
            config["bgp"]["neighbor"][0]["import"] = policy
            node.whence.write_config(config)
            return during(node, load, "whencectl reload", is_done)[0]

        def withdrawn():
            return len(listener.withdrawn) / NLRI.size

        (feeder, listener), total = load.clients, ROUTES + 1
        load.send(feeder, feed_of(0, ROUTES).data)
        figures = {"Feed, ms": longest_wait(node, load, lambda: listener.best == total)}
        figures["Show, ms"], shown = during(
            node, load, "whencectl show bgp route | grep -c best", lambda: True)
        assert int(shown.stdout) == total
        figures["Reload, ms"] = max(reload("none", lambda: withdrawn() == total),
                                    reload("all", lambda: listener.best == 2 * total))
        load.hang_up(feeder)
        figures["Loss, ms"] = longest_wait(node, load, lambda: withdrawn() == 2 * total)
    return figures


CASES = [Case(f"bgp whence {ROUTES} routes stall", measure)]
