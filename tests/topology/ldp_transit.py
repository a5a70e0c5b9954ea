"""A router between two scripted peers, with many routes through one of them."""

from ipaddress import ip_address

import ldp_wire as wire
from ldp_peer import SCRIPTED

FIRST_FEC = ip_address("10.128.0.0")
FIRST_LABEL = 1000


def transit_lab(backend):
    return {"nodes": {"r": {"whence": {"forwarding": {"backend": backend}}},
                      "up": SCRIPTED, "down": SCRIPTED},
            "links": [["up", "r"], ["r", "down"]]}


def add_routes(net, count):
    """Returns their prefixes."""
    fecs = [f"{FIRST_FEC + number}/32" for number in range(count)]
    gateway = net.down.address_on("to-r")
    net.r.ip(*(f"route add {fec} via {gateway}" for fec in fecs))
    return fecs


def mappings(fecs, slc):
    return [wire.mapping(fec, label, slc) for label, fec in enumerate(fecs, FIRST_LABEL)]
