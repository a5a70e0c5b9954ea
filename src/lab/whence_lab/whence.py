"""whenced on a node."""

import json
import os
import shutil
from pathlib import Path

from .daemon import Suite, run
from .errors import LabError
from .registry import Door
from .topology import Json, Node, Topology, merge

MAX_SOCKET_PATH = 107


def generate_config(node: Node, topology: Topology) -> Json:
    """The contents of whence:router."""
    ldp: Json = {"discovery": {"interfaces": {"hello-interval": 1}}}
    core = [port for port in node.ports if port.link.ldp]
    if topology.ipv6 and (not core or any(port.address(6) for port in core)):
        ldp["ipv6-transport-address"] = str(node.address(6))
    ldp["interface"] = [{"name": port.name} for port in core]
    config = merge({"router-id": str(node.router_id), "ldp": ldp}, node.whence)
    if not node.ldp:
        del config["ldp"]
    return config


class Whence(Suite):
    def __init__(self, door: Door, directory: Path, whenced: Path, node: Node,
                 topology: Topology) -> None:
        super().__init__(door, directory)
        self.whenced = whenced
        self.socket = directory / "whenced.sock"
        self.config_file = directory / "whenced.json"
        if len(os.fsencode(self.socket)) > MAX_SOCKET_PATH:
            raise LabError(f"{self.socket} is too long for a socket; shorten WHENCE_LAB_DIR")
        if node.config_file:
            self.config_file = self.config_file.with_suffix(node.config_file.suffix)
            shutil.copyfile(node.config_file, self.config_file)
        else:
            self.write_config(generate_config(node, topology))
        door.environment.update(WHENCE_SOCKET=str(self.socket), WHENCE_CONFIG=str(self.config_file))

    def write_config(self, router: Json) -> None:
        text = json.dumps({"whence:router": router}, indent=2, default=str)
        self.config_file.write_text(text + "\n")

    def start_signalling(self) -> None:
        self.socket.unlink(missing_ok=True)
        self.spawn(self.whenced, "-f", self.config_file, "-s", self.socket)

    def _answers(self) -> bool:
        """The socket alone is too early a sign: whenced has not yet joined its groups."""
        try:
            return self.socket.exists() and bool(self.control("show", "status"))
        except (LabError, ConnectionError):
            return False

    def wait_until_ready(self) -> None:
        try:
            self.daemons["whenced"].wait_until(self._answers)
        except LabError as error:
            if os.access("/dev/net/tun", os.R_OK | os.W_OK):
                raise
            raise LabError(f"{error}\nTo forward, whenced must open /dev/net/tun. Run the lab with "
                           "sudo, or have root load the\ntun module and give the device its usual "
                           "mode: chmod 666 /dev/net/tun") from error

    def control(self, *words: str) -> str:
        return run(self.door, ["whencectl", "-s", self.socket, *words], enter=False).stdout

    def query(self, *words: str) -> Json:
        """A command's JSON, without the containers that only repeat its words."""
        answer: Json = json.loads(self.control(*words, "--json"))
        for name in ("whence:state", *words):
            if list(answer) == [name] and isinstance(answer[name], dict):
                answer = answer[name]
        return answer
