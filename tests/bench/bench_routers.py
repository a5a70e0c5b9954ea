"""A grid of routers starts from cold, and then each counts exactly what every other sends it."""

import itertools
import time
from functools import partial

from whence_lab.errors import LabError

from frame import PATIENCE_SECONDS, Case, cpu_seconds, lab, peak_megabytes
from grid import FIRST_IDENTIFIER, Mesh, counted, grid, show
from harness import wait_for, wait_until_equal


def labelled(router):
    """Those of the routers' own addresses towards which it pushes a source label."""
    return sum("source-label" in row and row["fec"].startswith("10.0.0.")
               for row in show(router, "forwarding").get("prefix", []))


def amount(source, egress):
    """It varies, so that a count in the wrong cell shows."""
    return 0 if source == egress else 1 + (source + 2 * egress) % 5


def send_matrix(routers):
    """One source at a time, so that no queue on the way overflows."""
    with Mesh(routers) as mesh:
        for source, sender in enumerate(routers):
            sent, arrived = 0, []
            for egress, receiver in enumerate(routers):
                for _ in range(amount(source, egress)):
                    mesh.send(sender.name, receiver.name)
                    sent += 1
            wait_until_equal(lambda: arrived.extend(mesh.arrivals()) or len(arrived), sent)


def check_matrix(routers):
    for egress, router in enumerate(routers):
        expected = {FIRST_IDENTIFIER + source: amount(source, egress)
                    for source in range(len(routers)) if source != egress}
        if counted(router) != expected:
            raise LabError(f"{router.name} counted {counted(router)}, not {expected}")


def measure(rows, columns):
    started = time.monotonic()
    with lab({**grid(rows, columns), "whence": {"forwarding": {"backend": "software"}}}) as net:
        running = time.monotonic()
        routers = list(net.nodes.values())
        for router in routers:
            wait_for(lambda: labelled(router) == len(routers) - 1, f"{router.name} to converge",
                     PATIENCE_SECONDS)
        converged = time.monotonic()
        cpu = sum(cpu_seconds(router.process) for router in routers)
        send_matrix(routers)
        check_matrix(routers)
        return {"Start, s": running - started, "Converge, s": converged - running,
                "CPU ms each": 1000 * cpu / len(routers),
                "Peak RSS each, MB": max(peak_megabytes(router.process) for router in routers),
                "Exact cells": len(list(itertools.permutations(routers, 2)))}


CASES = [Case(f"routers {rows * columns}", partial(measure, rows, columns))
         for rows, columns in ((2, 5), (10, 10))]
