"""Runs a lab in a process that stays behind once the command that started it has returned."""

import os
import signal
import sys

from . import signals
from .daemon import wait_for
from .lab import Lab
from .registry import Claim, Registry


class Keeper:
    """Forks. The child returns, and the parent exits when the child calls keep() or exits."""

    def __init__(self) -> None:
        sys.stdout.flush()
        signals.hold()
        reader, self._writer = os.pipe()
        if child := os.fork():
            os.close(self._writer)
            for number in signals.STOP_SIGNALS:
                signal.signal(number, lambda number, _: os.kill(child, number))
            signals.release()
            status = os.read(reader, 1)
            signals.hold()
            sys.exit(status[0] if status else os.waitstatus_to_exitcode(os.waitpid(child, 0)[1]))
        os.close(reader)
        os.setsid()

    def keep(self, lab: Lab, status: int = 0) -> None:
        """Lets the command exit with a status, and returns when the lab is to stop."""
        signals.check()
        sys.stdout.flush()
        os.chdir("/")
        with open(os.devnull) as nothing, open(lab.directory / "lab.log", "a") as log:
            for descriptor, file in enumerate((nothing, log, log)):
                os.dup2(file.fileno(), descriptor)
        os.write(self._writer, bytes([status]))
        signal.sigwait(signals.STOP_SIGNALS)


def take_down(registry: Registry, name: str) -> None:
    directory = registry.directory(name)
    if directory.is_dir() and not registry.is_up(name):
        Claim(directory).release()
        return
    os.kill(registry.find(name).pid, signal.SIGTERM)
    wait_for(lambda: not registry.is_up(name), f"lab {name} to stop", seconds=120)
