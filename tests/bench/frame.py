"""What every benchmark shares: a lab, a process's CPU time and memory, and the table of results."""

import contextlib
import ctypes
import re
import statistics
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
    """`run` measures once, checks that the result was right, and returns its figures by name."""

    name: str
    run: Callable[[], dict[str, float]]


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


def summary(values):
    return f"{statistics.median(values):.3g} ({min(values):.3g} to {max(values):.3g})"


def report(title, cases, runs):
    """The cases take turns, so that a busy spell on the machine does not fall on one of them."""
    print(f"{title}\nMedian (least to most) of {runs} runs\n", flush=True)
    rounds = [[case.run() for case in cases] for _ in range(runs)]
    names = list(rounds[0][0])
    print_table([["", *names]] + [
        [case.name, *(summary([result[name] for result in results]) for name in names)]
        for case, results in zip(cases, zip(*rounds))])
    print()
