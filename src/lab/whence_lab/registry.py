"""The folder of each running lab, through which other commands find it.

The process that runs a lab holds a lock on its folder. A folder without one is left over.
"""

import fcntl
import json
import os
import re
import shutil
from dataclasses import asdict, dataclass
from pathlib import Path

from . import namespace
from .errors import LabError
from .fields import suggestion

LAB_NAME = re.compile(r"[A-Za-z0-9][A-Za-z0-9_.-]{0,31}")


@dataclass
class Door:
    """All that it takes to enter a node."""

    name: str
    namespace: str
    binds: dict[str, str]
    environment: dict[str, str]

    def enter(self) -> None:
        namespace.enter(self.namespace, self.name, self.binds)

    def environ(self) -> dict[str, str]:
        """Our environment with the node's, whose PATH goes first."""
        paths = [each["PATH"] for each in (self.environment, os.environ) if "PATH" in each]
        return {**os.environ, **self.environment, "PATH": os.pathsep.join(paths)}


@dataclass
class NodeRecord:
    kind: str
    addresses: dict[str, list[str]]  # by interface
    daemons: dict[str, int]  # process IDs
    door: Door


@dataclass
class LabRecord:
    pid: int
    nodes: dict[str, NodeRecord]


def _is_locked(directory: Path) -> bool:
    try:
        descriptor = os.open(directory, os.O_RDONLY | os.O_DIRECTORY)
    except OSError:
        return False
    try:
        fcntl.flock(descriptor, fcntl.LOCK_SH | fcntl.LOCK_NB)
        return False
    except BlockingIOError:
        return True
    finally:
        os.close(descriptor)


class Claim:
    """A lab's name and its empty folder, held until release()."""

    def __init__(self, directory: Path) -> None:
        self.directory = directory
        directory.mkdir(exist_ok=True)
        self._lock = os.open(directory, os.O_RDONLY | os.O_DIRECTORY | os.O_NOFOLLOW)
        try:
            fcntl.flock(self._lock, fcntl.LOCK_EX | fcntl.LOCK_NB)
        except BlockingIOError as error:
            os.close(self._lock)
            raise LabError(f"lab {directory.stem} is already up; take it down, "
                           "or choose another --name") from error
        for leftover in directory.iterdir():
            if leftover.is_dir():
                shutil.rmtree(leftover)
            else:
                leftover.unlink()

    def publish(self, record: LabRecord) -> None:
        draft = self.directory / "lab.json.new"
        draft.write_text(json.dumps(asdict(record)))
        draft.rename(self.directory / "lab.json")

    def release(self) -> None:
        shutil.rmtree(self.directory, ignore_errors=True)
        os.close(self._lock)


class Registry:
    """One user's labs. Make it before entering a user namespace, where everyone is root."""

    def __init__(self, root: Path | None = None) -> None:
        default = os.environ.get("WHENCE_LAB_DIR") or f"/tmp/whence-lab-{os.geteuid()}"
        self.root = (root or Path(default)).absolute()
        self.root.mkdir(mode=0o700, exist_ok=True)
        status = self.root.lstat()
        if status.st_uid != os.geteuid() or status.st_mode & 0o022:
            raise LabError(f"{self.root} must be a folder of your own that others cannot write; "
                           "remove it, or name another in WHENCE_LAB_DIR")

    def directory(self, name: str) -> Path:
        if not LAB_NAME.fullmatch(name):
            raise LabError(f"{name!r} cannot name a lab; use up to 32 letters, digits, -, _ and .")
        # The suffix keeps claims away from any other folder in WHENCE_LAB_DIR.
        return self.root / f"{name}.lab"

    def is_up(self, name: str) -> bool:
        return _is_locked(self.directory(name))

    def names(self) -> list[str]:
        return sorted(path.stem for path in self.root.glob("*.lab") if _is_locked(path))

    def find(self, name: str) -> LabRecord:
        if not self.is_up(name):
            raise LabError(f"no lab named {name!r} is up; {suggestion(name, self.names())}")
        try:
            record = json.loads((self.directory(name) / "lab.json").read_text())
        except FileNotFoundError as error:
            raise LabError(f"lab {name} is starting or stopping; try again") from error
        return LabRecord(record["pid"], {
            name: NodeRecord(node["kind"], node["addresses"], node["daemons"], Door(**node["door"]))
            for name, node in record["nodes"].items()})
