"""A long-running process in a node, and the interface of a routing suite that starts some."""

import os
import signal
import subprocess
import time
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import TypeVar

from . import signals
from .errors import LabError
from .namespace import die_with_parent
from .registry import Door

T = TypeVar("T")

START_SECONDS = 30
RUN_SECONDS = 120
STOP_SECONDS = 10


def wait_for(probe: Callable[[], T | None], what: str, seconds: float = START_SECONDS) -> T:
    """Returns the probe's first true result."""
    deadline = time.monotonic() + seconds
    pause = 0.005
    while not (result := probe()):
        signals.check()
        if time.monotonic() > deadline:
            raise LabError(f"gave up after {seconds:g} s of waiting for {what}")
        time.sleep(pause)
        pause = min(2 * pause, 0.2)
    return result


def run(door: Door, command: Sequence[object], check: bool = True,
        enter: bool = True) -> subprocess.CompletedProcess[str]:
    """Runs a command in a node to its end, and keeps its output.

    One that needs only the node's environment starts much sooner without `enter`.
    """
    words = [str(word) for word in command]
    signals.check()
    try:
        result = subprocess.run(words, env=door.environ(), errors="replace",
                                preexec_fn=door.enter if enter else None,
                                stdin=subprocess.DEVNULL, capture_output=True, timeout=RUN_SECONDS)
    except subprocess.TimeoutExpired as error:
        raise LabError(f"{door.name}: {' '.join(words)} took over {RUN_SECONDS} s") from error
    if check and result.returncode:
        raise LabError(f"{door.name}: {' '.join(words)} failed with status {result.returncode}:\n"
                       + (result.stdout + result.stderr).strip())
    return result


class Daemon:
    """Start it from the main thread: it is killed when the thread that started it ends."""

    def __init__(self, door: Door, command: Sequence[object], log: Path) -> None:
        def prepare() -> None:
            door.enter()
            die_with_parent()
            signals.release()

        self.name = os.path.basename(str(command[0]))
        self.log = log
        self._node = door.name
        with log.open("a") as output:
            self.process = subprocess.Popen(
                [str(word) for word in command], env=door.environ(), preexec_fn=prepare, cwd="/",
                stdin=subprocess.DEVNULL, stdout=output, stderr=output, start_new_session=True)

    def wait_until(self, ready: Callable[[], object]) -> None:
        def probe() -> object:
            if self.process.poll() is not None:
                raise LabError(self.post_mortem())
            return ready()

        wait_for(probe, f"{self.name} to start on {self._node}", START_SECONDS)

    def post_mortem(self) -> str:
        status = self.process.returncode
        end = f"was killed by signal {-status}" if status < 0 else f"exited with status {status}"
        lines = self.log.read_text(errors="replace").splitlines()[-40:]
        return "\n  ".join([f"{self._node}: {self.name} {end}", *lines])

    def ask_to_stop(self) -> None:
        # In this order, since a SIGCONT can upset the leak check of a sanitized program's exit.
        self.process.send_signal(signal.SIGCONT)
        self.process.terminate()

    def finish(self) -> int:
        """Waits for it to exit, or kills it, and returns its status."""
        try:
            return self.process.wait(STOP_SECONDS)
        except subprocess.TimeoutExpired:
            self.process.kill()
            return self.process.wait()


class Suite:
    """The programs of one routing suite on one node. The constructor writes their files."""

    def __init__(self, door: Door, directory: Path) -> None:
        self.door = door
        self.directory = directory
        self.daemons: dict[str, Daemon] = {}

    def spawn(self, *command: object) -> Daemon:
        name = os.path.basename(str(command[0]))
        self.daemons[name] = Daemon(self.door, command, self.directory / f"{name}.log")
        return self.daemons[name]

    # The lab takes all its suites through each of these steps before the next.

    def start_routing(self) -> None:
        """Starts the IGP, if the suite has one."""

    def start_signalling(self) -> None:
        """Starts what opens sessions between loopbacks, which now have routes."""

    def wait_until_ready(self) -> None:
        """Waits for whatever the other steps left starting."""
