"""Sends traffic across etc/labs/demo.toml, and asks the egress routers who sent it."""

import time
from functools import partial

from . import traffic
from .daemon import wait_for
from .errors import LabError
from .lab import Lab, LabNode
from .table import print_table
from .traffic import LabelEntry
from .whence import Whence

Matrix = dict[str, dict[str, int]]  # packets, by ingress and then by egress

TRAFFIC: Matrix = {
    "in1": {"out1": 1200, "out2": 300},
    "in2": {"out1": 450, "out2": 2100},
    "in3": {"out1": 75, "out2": 860},
}
EGRESSES = ("out1", "out2")
COUNTER_PATIENCE_SECONDS = 2


def introduce() -> None:
    print("""
Six whence routers, each in a network namespace, with LDP between them:

  in1 --.       .-- out1
  in2 --+- core +
  in3 --'       '-- out2
""", flush=True)


def _identifier(node: LabNode) -> int:
    identifier: int = node.plan.whence["source-label"]["identifier"]
    return identifier


def _imposes(ingress: LabNode, egress: LabNode) -> bool:
    return "source-label" in ingress.suite(Whence).query("explain", str(egress.plan.router_id))


def _wait_for_lsp(ingress: LabNode, egress: LabNode) -> None:
    try:
        wait_for(partial(_imposes, ingress, egress), f"an LSP from {ingress.name} to {egress.name}")
    except LabError as error:
        why = ingress.suite(Whence).control("explain", str(egress.plan.router_id))
        raise LabError(f"{error}\n{why}") from error


def _send(lab: Lab) -> list[LabelEntry]:
    """Returns the stack of the first labelled frame that in1 sends to the core."""
    with traffic.tap(lab.nodes["in1"], "to-core") as frames:
        for ingress, amounts in TRAFFIC.items():
            for name, count in amounts.items():
                egress = lab.nodes[name]
                traffic.send_udp(lab.nodes[ingress], egress, egress.plan.router_id, count)
        frames.setblocking(False)
        try:
            while int.from_bytes((frame := frames.recv(2048))[12:14], "big") != traffic.ETH_P_MPLS:
                continue
            return traffic.label_stack(frame)
        except BlockingIOError:
            return []


def _count(lab: Lab) -> Matrix:
    """Each egress names its sources by router ID, which it learnt from LDP."""
    names = {str(node.plan.router_id): name for name, node in lab.nodes.items()}
    counted: Matrix = {}
    for egress in EGRESSES:
        for source in lab.nodes[egress].suite(Whence).query("show", "sources").get("source", []):
            name = names.get(source.get("router"), f"SI {source['identifier']}")
            if packets := int(source["packets"]):
                counted.setdefault(name, {})[egress] = packets
    return counted


def _print_matrix(lab: Lab, counted: Matrix) -> None:
    print('Packets that each egress counted ("whencectl show sources"), beside those sent:\n')
    rows: list[list[object]] = [["SOURCE", "SI"]]
    rows[0] += [title for egress in EGRESSES for title in (f"AT {egress}", "SENT")]
    for source in {**TRAFFIC, **counted}:
        rows.append([source, _identifier(lab.nodes[source]) if source in TRAFFIC else "-"])
        rows[-1] += [matrix.get(source, {}).get(egress, 0)
                     for egress in EGRESSES for matrix in (counted, TRAFFIC)]
    print_table(rows, "  ")


def _print_stack(stack: list[LabelEntry]) -> None:
    meanings = ("LDP's label for out1: where it goes", "Source Label Indicator",
                "Source Label: where it came from")
    print("\nThe label stack of a packet captured between in1 and core:\n")
    print_table([("LABEL", "TC", "S", "TTL", "")]
                + [(entry.label, entry.tc, int(entry.bottom), entry.ttl, meaning)
                   for entry, meaning in zip(stack, meanings)], "  ")


def run(lab: Lab) -> bool:
    """True if the counts equal what was sent."""
    for ingress in TRAFFIC:
        for egress in EGRESSES:
            _wait_for_lsp(lab.nodes[ingress], lab.nodes[egress])
    stack = _send(lab)
    deadline = time.monotonic() + COUNTER_PATIENCE_SECONDS
    while (counted := _count(lab)) != TRAFFIC and time.monotonic() < deadline:
        time.sleep(0.1)
    _print_matrix(lab, counted)
    if counted == TRAFFIC:
        print("\nEvery count equals what was sent.")
    else:
        print('\nThe counts DIFFER from what was sent. "whencectl show drops" may say why.')
    if stack:
        _print_stack(stack)
    else:
        print("\nNo labelled packet from in1 reached the core.")
    return counted == TRAFFIC and bool(stack)


def invite(program: str, kept: bool) -> None:
    print("\nThe lab is still up. To explore it:\n" if kept
          else "\nTo keep the lab up, and explore it:\n")
    commands = ["exec demo out1 whencectl show sources",
                "exec demo in1 whencectl explain 10.0.0.5",
                "exec demo in1 ping -c 3 10.0.0.5",
                "exec demo core        # a shell",
                "down demo"]
    for command in commands if kept else ["demo --keep", *commands]:
        print(f"  {program} {command}")
