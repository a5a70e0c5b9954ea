"""whence-collector on a node, and a client of its API."""

import json
import secrets
import socket
import time
from collections.abc import Callable
from dataclasses import dataclass
from http.client import HTTPConnection
from pathlib import Path
from typing import Generic, TypeVar

from .daemon import START_SECONDS, Suite, wait_for
from .errors import LabError
from .namespace import Namespace
from .registry import Door
from .topology import Json, Node, merge

T = TypeVar("T")

HTTP_PORT = 9647
BLOCK_PERIOD = 1000
ATTEMPTS = 5
TRANSIENT = ("missing", "unbalanced", "mistimed")
CLOCK_SLACK = 0.3  # of a block, by which an ingress's clock may differ from ours


@dataclass
class Observation(Generic[T]):
    """What the collector counted while something was done."""

    outcome: T  # of what was done
    flow: Json  # as the API has it, with only those blocks
    hops: dict[str, tuple[int, int]]  # sent and lost, by hop_name()


def hop_name(hop: Json) -> str:
    """"a" for a router, "a-b" for a link, and "a~c" across routers that do not report."""
    near, far = ("+".join(end["name"] for end in hop[side]) for side in ("from", "to"))
    return near + {"router": "", "link": "-", "span": "~"}[hop["kind"]] + far


def _write_secret(path: Path) -> str:
    path.touch(0o600)
    path.write_text(secrets.token_hex(32) + "\n")
    return str(path)


def _sum(figures: Json, key: str) -> int:
    return sum(block.get(key, 0) for block in figures["blocks"])


class Collector(Suite):
    def __init__(self, door: Door, directory: Path, program: Path, node: Node,
                 namespace: Namespace) -> None:
        super().__init__(door, directory)
        self.program = program
        self.node = node
        self.namespace = namespace
        self.config_file = directory / "collector.json"
        self.token_file = directory / "collector.token"
        self.settings = merge({
            "block-period": BLOCK_PERIOD,
            "http": {"port": HTTP_PORT, "token-file": _write_secret(self.token_file)},
            "controller": {"key-file": _write_secret(directory / "controller.key"),
                           "state-file": str(directory / "collector.state")},
        }, node.collector or {})
        self.config_file.write_text(
            json.dumps({"whence-collector:collector": self.settings}, indent=2) + "\n")
        door.environment.update(WHENCE_HTTP_PORT=str(self.settings["http"]["port"]),
                                WHENCE_TOKEN_FILE=str(self.token_file))

    def router_settings(self) -> Json:
        """What a router needs under whence:router to report here, and to be given flows."""
        address = str(self.node.address())
        return {
            "measurement": {"block-period": self.settings["block-period"]},
            "export": {"collector": [{"name": "lab", "address": address, "transport": "tcp"}]},
            "controller": {"address": address, "key-file": self.settings["controller"]["key-file"]},
        }

    def start_routing(self) -> None:
        """In this step, so that it listens before any router connects."""
        self.spawn(self.program, "-f", self.config_file).wait_until(self._answers)

    def _answers(self) -> bool:
        try:
            return bool(self.get("status"))
        except ConnectionError:
            return False

    def connect(self) -> socket.socket:
        address = ("127.0.0.1", self.settings["http"]["port"])
        return self.namespace.call(lambda: socket.create_connection(address, START_SECONDS))

    def request(self, method: str, path: str, body: str | None = None,
                headers: dict[str, str] | None = None) -> tuple[int, str]:
        """The status and the text of the reply."""
        client = HTTPConnection("127.0.0.1", self.settings["http"]["port"])
        with self.connect() as client.sock:
            client.request(method, path, body, headers or {})
            with client.getresponse() as reply:
                return reply.status, reply.read().decode()

    def credentials(self) -> dict[str, str]:
        return {"Authorization": f"Bearer {self.token_file.read_text().strip()}",
                "Content-Type": "application/json"}

    def call(self, method: str, path: str, body: object = None) -> Json:
        """`path` is under /api/. A refusal raises LabError."""
        status, text = self.request(method, f"/api/{path}",
                                    None if body is None else json.dumps(body), self.credentials())
        answer: Json = json.loads(text)
        if status >= 400:
            raise LabError(f"{self.door.name}: the collector says: {answer['error']}")
        return answer

    def get(self, path: str) -> Json:
        return self.call("GET", path)

    def add_flow(self, name: str, ingress: Node, match: Json) -> int:
        """Returns its Flow-ID."""
        added = self.call("POST", "flows",
                          {"name": name, "ingress": str(ingress.router_id), "match": match})
        flow_id: int = added["items"][0]["transport-id"]
        return flow_id

    def wait_until_counted(self, flow_id: int) -> None:
        def counted() -> bool:
            status, text = self.request("GET", f"/api/results/{flow_id}")
            return status == 200 and json.loads(text)["state"] == "counted"

        wait_for(counted, f"the collector to count Flow-ID {flow_id}")

    def _blocks_so_far(self) -> float:
        return time.time() * 1000 / int(self.settings["block-period"])

    def _blocks(self, flow_id: int, first: int, last: int) -> Json:
        """The flow's results, once they reach the last block, and cut down to those blocks."""
        wait_for(lambda: int(self.get("status")["latest-block"]) >= last, f"block {last} to close")
        flow = self.get(f"results/{flow_id}")
        oldest = flow["latest-block"] - len(flow["blocks"]) + 1
        for figures in (flow, *flow["hops"]):
            figures["blocks"] = figures["blocks"][max(first - oldest, 0):last + 1 - oldest]
        return flow

    def observe(self, flow_id: int, action: Callable[[], T]) -> Observation[T]:
        """On a busy machine a router may miss a block. Then the action is done again."""
        self.wait_until_counted(flow_id)
        for _ in range(ATTEMPTS):
            first = int(self._blocks_so_far() - CLOCK_SLACK)
            outcome = action()
            flow = self._blocks(flow_id, first, int(self._blocks_so_far() + CLOCK_SLACK))
            if not any(block["state"] in TRANSIENT for figures in (flow, *flow["hops"])
                       for block in figures["blocks"]):
                return Observation(outcome, flow, {
                    hop_name(hop): (_sum(hop, "sent"), _sum(hop, "lost")) for hop in flow["hops"]
                    if any(block["state"] != "unused" for block in hop["blocks"])})
        raise LabError(f"a block was unknown in each of {ATTEMPTS} tries; is the machine busy?")
