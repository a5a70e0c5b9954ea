"""GoBGP and BIRD on a node."""

from pathlib import Path

from .daemon import Suite, run
from .errors import LabError
from .registry import Door
from .topology import Node


class Speaker(Suite):
    """One daemon with one configuration file."""

    program: Path
    package: str

    def __init__(self, door: Door, directory: Path, node: Node) -> None:
        super().__init__(door, directory)
        if not self.program.exists():
            raise LabError(f"{door.name} needs {self.program}; "
                           f"as root, run: apt-get install {self.package}")
        self.node = node
        self.config_file = directory / f"{self.program.name}.conf"

    def wait_for_answer(self, *command: object) -> None:
        self.daemons[self.program.name].wait_until(
            lambda: run(self.door, command, check=False).returncode == 0)


class GoBgp(Speaker):
    """Its API is on the node's own loopback, where gobgp looks for it."""

    program = Path("/usr/bin/gobgpd")
    package = "gobgpd"

    def start_signalling(self) -> None:
        self.config_file.write_text(self.node.gobgp)
        self.spawn(self.program, "--config-file", self.config_file, "--config-type", "toml",
                   "--api-hosts", "127.0.0.1:50051", "--pprof-disable", "--log-plain")

    def wait_until_ready(self) -> None:
        self.wait_for_answer("gobgp", "global")


class Bird(Speaker):
    program = Path("/usr/sbin/bird")
    package = "bird2"

    def __init__(self, door: Door, directory: Path, node: Node) -> None:
        super().__init__(door, directory, node)
        self.socket = directory / "bird.ctl"
        door.environment["BIRD_SOCKET"] = str(self.socket)

    def start_signalling(self) -> None:
        self.config_file.write_text(f"log stderr all;\nrouter id {self.node.router_id};\n"
                                    f"protocol device {{}}\n{self.node.bird}\n")
        self.spawn(self.program, "-f", "-c", self.config_file, "-s", self.socket)

    def wait_until_ready(self) -> None:
        self.wait_for_answer("birdc", "-s", self.socket, "show status")


SPEAKERS: dict[str, type[Speaker]] = {"gobgp": GoBgp, "bird": Bird}
