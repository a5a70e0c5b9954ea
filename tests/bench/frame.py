"""What every benchmark shares: a lab, a process's CPU time and memory, and the table of results."""

import contextlib
import ctypes
import re
import statistics
import sys
import tempfile
import time
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path

from whence_lab import topology
from whence_lab.errors import LabError
from whence_lab.lab import Lab
from whence_lab.registry import Registry
from whence_lab.table import print_table

from harness import PROGRAMS, Network

PATIENCE_SECONDS = 300


@dataclass
class Case:
    """`run` measures once, checks that the result was right, and returns its figures by name.

    `against` names the case that this one's figures are divided by, run for run. A case with
    `only_with` is slow, or needs more packages, and runs only when that word is given.
    """

    name: str
    run: Callable[[], dict[str, float]]
    against: str | None = None
    only_with: str | None = None


@contextlib.contextmanager
def lab(document):
    """The same network that a topology test gets from make_lab."""
    with (tempfile.TemporaryDirectory(prefix="whence-bench-") as directory,
          Lab(topology.parse(document), Registry(Path(directory)).directory("0"), PROGRAMS) as up):
        network = Network(up)
        yield network
        if problems := network.stop():
            raise LabError("\n".join(problems))


def cpu_seconds(process):
    """User and system time of all its threads. Unlike wall time, it leaves out other programs."""
    clock = ctypes.c_int()
    if ctypes.CDLL(None).clock_getcpuclockid(process.pid, ctypes.byref(clock)):
        raise LabError(f"cannot read the CPU time of process {process.pid}")
    return time.clock_gettime(clock.value)


def peak_megabytes(process):
    status = Path(f"/proc/{process.pid}/status").read_text()
    return int(re.search(r"VmHWM:\s*(\d+) kB", status)[1]) * 1024 / 1e6


def figure(value):
    return f"{value:.0f}" if abs(value) >= 1000 else f"{value:.3g}"


def summary(values):
    if not values:
        return ""
    return f"{figure(statistics.median(values))} ({figure(min(values))} to {figure(max(values))})"


def measure(cases, runs):
    """The cases take turns, so that a busy spell on the machine does not fall on one of them."""
    results = {case.name: [] for case in cases}
    for number in range(1, runs + 1):
        for case in cases:
            print(f"  {case.name}, run {number} of {runs}", file=sys.stderr, flush=True)
            results[case.name].append(case.run())
    return results


def ratios(ours, theirs):
    return [{name: own[name] / other[name] for name in own if other.get(name)}
            for own, other in zip(ours, theirs)]


def report(title, cases, runs):
    print(title, flush=True)
    results = measure(cases, runs)
    names = list(dict.fromkeys(name for each in results.values() for name in each[0]))
    results |= {f"{case.name} / {case.against}": ratios(results[case.name], results[case.against])
                for case in cases if case.against in results}
    print(f"\nMedian (least to most) of {runs} runs")
    print_table([["", *names]] + [
        [label, *(summary([run[name] for run in each if name in run]) for name in names)]
        for label, each in results.items()])
    print(flush=True)
