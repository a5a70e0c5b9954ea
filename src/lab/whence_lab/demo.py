"""Sends traffic across etc/labs/demo.toml, and asks whence who sent it and where it was lost."""

import contextlib
import socket
import time
from functools import partial

from . import traffic
from .collector import Collector
from .daemon import wait_for
from .errors import LabError
from .lab import Lab, LabNode, bridge_port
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

VIDEO_DSCP = 34
BURSTS = 37  # each of one large packet, and small ones
SMALL_PER_BURST = 49
SMALL, BROKEN_MTU, LARGE = 100, 1000, 1200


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


def _show_sources(lab: Lab) -> bool:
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


def _break_link(lab: Lab) -> None:
    assert lab.bridges
    lab.bridges.ip(f"link set dev {bridge_port(lab.nodes['out2'].plan.ports[0])} mtu {BROKEN_MTU}")


def _send_video(lab: Lab) -> tuple[int, int]:
    """Returns how many packets were sent, and how many arrived."""
    egress = lab.nodes["out2"]
    outlet, inlet = traffic.udp_pair(lab.nodes["in3"], egress, egress.plan.router_id)
    sent = arrived = 0
    with outlet, inlet, contextlib.suppress(TimeoutError):
        outlet.setsockopt(socket.IPPROTO_IP, socket.IP_TOS, VIDEO_DSCP << 2)
        for _ in range(BURSTS):
            for size in [SMALL] * (SMALL_PER_BURST - 1) + [LARGE, SMALL]:
                outlet.sendto(bytes(size), inlet.getsockname())
                sent += 1
            for _ in range(SMALL_PER_BURST):
                while len(inlet.recv(LARGE)) == LARGE:
                    arrived += 1
                arrived += 1
    return sent, arrived


def _show_loss(lab: Lab, collector: Collector, flow_id: int) -> bool:
    print(f"""
Now a switch between core and out2 breaks: it drops frames over {BROKEN_MTU} bytes, and
tells nobody. in3 sends a flow to out2 under Flow-ID {flow_id}. The collector counts:
""", flush=True)
    _break_link(lab)
    seen = collector.observe(flow_id, partial(_send_video, lab))
    sent, arrived = seen.outcome
    rows: list[tuple[object, ...]] = [("HOP", "SENT", "LOST", "")]
    for name, (count, lost) in seen.hops.items():
        place = name.replace("-", " -> ") if "-" in name else f"inside {name}"
        rows.append((place, count, lost, "<-- here" if lost else ""))
    print_table(rows, "  ")
    losses = {name: lost for name, (_, lost) in seen.hops.items() if lost}
    agrees = losses == {"core-out2": sent - arrived}
    print(f"\nThe receiver got {arrived} of {sent}, and missed {sent - arrived}. "
          + ("whence names the link and the count." if agrees else "The counts DIFFER."))
    return agrees


def run(lab: Lab) -> bool:
    """True if every count equals what was sent, or lost."""
    assert lab.collector
    flow_id = lab.collector.add_flow("video", lab.nodes["in3"].plan, {"dscp": VIDEO_DSCP})
    for ingress in TRAFFIC:
        for egress in EGRESSES:
            _wait_for_lsp(lab.nodes[ingress], lab.nodes[egress])
    return _show_sources(lab) and _show_loss(lab, lab.collector, flow_id)


def invite(program: str, kept: bool) -> None:
    print("\nThe lab is still up. To explore it:\n" if kept
          else "\nTo keep the lab up, and explore it:\n")
    commands = ["exec demo out1 whencectl show sources",
                "exec demo in1 whencectl explain 10.0.0.5",
                "exec demo in1 ping -c 3 10.0.0.5",
                "exec demo core        # a shell",
                "page demo             # the collector's page, in your browser",
                "down demo"]
    for command in commands if kept else ["demo --keep", *commands]:
        print(f"  {program} {command}")
