"""What the Flow-ID tests share: flows, their traffic, and each router's counts."""

import socket
import time

from whence_lab import traffic

import guest
from harness import wait_for

XL, FLI = 15, 18
LOSS, DELAY, EDGE_TO_EDGE = 4, 2, 1  # the Flow-ID label's TC (RFC 9714 section 3)
PERIOD = 2000 if guest.INSIDE else 400


def measuring(flows=(), period=PERIOD, **settings):
    """What goes under whence:router. An underscore in a setting stands for a hyphen."""
    return {"measurement": {
        "block-period": period, "flow": list(flows),
        "flow-id": {name.replace("_", "-"): value for name, value in settings.items()}}}


def flow(port, transport=None, service=None, **match):
    """The UDP datagrams to a port."""
    ids = {"transport-id": transport, "service-id": service}
    return {"name": f"port {port}", "match": {"protocol": 17, "destination-port": port, **match},
            **{name: value for name, value in ids.items() if value}}


def wait_for_explanation(node, destination, text):
    wait_for(lambda: text in node.whence.query("explain", *destination.split()).get("flow-id", ""),
             f"{node.name} to explain: {text}")


def send(sender, to, port, count=1, pause=0, size=100):
    """Nothing need listen there."""
    family = socket.AF_INET6 if ":" in to else socket.AF_INET
    with sender.socket(family, socket.SOCK_DGRAM) as outlet:
        for _ in range(count):
            outlet.sendto(bytes(size), (to, port))
            time.sleep(pause)


def stack_to(port, frame):
    """The labels of a frame that carries IPv4 and UDP to the port, or None."""
    stack = traffic.label_stack(frame) if frame[12:14] == b"\x88\x47" else []
    ip = frame[14 + 4 * len(stack):]
    return stack if ip[9] == socket.IPPROTO_UDP and ip[22:24] == port.to_bytes(2) else None


def points(node, flow_id):
    """By direction and interface, such as "in to-a". Where the ID is popped, "out" has none."""
    return {f"{row['direction']} {row.get('interface', '')}".strip(): row
            for row in node.show(f"flows {flow_id}").get("point", [])}


def totals(node, flow_id):
    return {place: int(row["packets"]) for place, row in points(node, flow_id).items()}
