"""Runs a lab in a process that stays behind once the command that started it has returned."""

import os
import signal
import sys
from typing import NoReturn

from .daemon import wait_for
from .lab import STOP_SIGNALS, Lab
from .registry import Claim, Registry


class Stopped(BaseException):
    """Raised in the main thread by a signal, whose number it holds."""


def raise_on_signals() -> None:
    def stop(number: int, _: object) -> None:
        # A second Ctrl-C must not cut the cleaning short.
        for each in STOP_SIGNALS:
            signal.signal(each, lambda *_: None)
        raise Stopped(number)

    for number in STOP_SIGNALS:
        signal.signal(number, stop)


class Keeper:
    """Forks. The child returns, and the parent exits when the child calls keep() or exits."""

    def __init__(self) -> None:
        sys.stdout.flush()
        mask = signal.pthread_sigmask(signal.SIG_BLOCK, STOP_SIGNALS)
        reader, self._writer = os.pipe()
        if child := os.fork():
            os.close(self._writer)
            for number in STOP_SIGNALS:
                signal.signal(number, lambda number, _: os.kill(child, number))
            signal.pthread_sigmask(signal.SIG_SETMASK, mask)
            status = os.read(reader, 1)
            sys.exit(status[0] if status else os.waitstatus_to_exitcode(os.waitpid(child, 0)[1]))
        os.close(reader)
        os.setsid()
        signal.pthread_sigmask(signal.SIG_SETMASK, mask)

    def keep(self, lab: Lab, status: int = 0) -> NoReturn:
        """Lets the command exit with a status, and waits for the signal that stops the lab."""
        sys.stdout.flush()
        os.chdir("/")
        with open(os.devnull) as nothing, open(lab.directory / "lab.log", "a") as log:
            for descriptor, file in enumerate((nothing, log, log)):
                os.dup2(file.fileno(), descriptor)
        os.write(self._writer, bytes([status]))
        while True:
            signal.pause()


def take_down(registry: Registry, name: str) -> None:
    directory = registry.directory(name)
    if directory.is_dir() and not registry.is_up(name):
        Claim(directory).release()
        return
    os.kill(registry.find(name).pid, signal.SIGTERM)
    wait_for(lambda: not registry.is_up(name), f"lab {name} to stop", seconds=120)
