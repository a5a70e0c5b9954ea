"""A router between two scripted peers, with many routes through one of them."""

import socket
import struct
from ipaddress import ip_address

import ldp_wire as wire
from ldp_peer import SCRIPTED

FIRST_HOST = int(ip_address("10.128.0.0"))
FIRST_LABEL = 1000
BATCH = 1000
# From linux/netlink.h and linux/rtnetlink.h.
RTM_NEWROUTE, REQUEST_AND_CREATE, NLM_F_ACK = 24, 0x401, 0x4
RT_TABLE_MAIN, RTPROT_BOOT, RTN_UNICAST, RTA_DST, RTA_GATEWAY = 254, 3, 1, 1, 5


def transit_lab(backend):
    return {"nodes": {"r": {"whence": {"forwarding": {"backend": backend}}},
                      "up": SCRIPTED, "down": SCRIPTED},
            "links": [["up", "r"], ["r", "down"]]}


def new_route(destination, gateway, flags=0):
    """A struct nlmsghdr and a struct rtmsg, then RTA_DST and RTA_GATEWAY."""
    return struct.pack("=IHH8x8B4xHH4sHH4s", 44, RTM_NEWROUTE, REQUEST_AND_CREATE | flags,
                       socket.AF_INET, 32, 0, 0, RT_TABLE_MAIN, RTPROT_BOOT, 0, RTN_UNICAST,
                       8, RTA_DST, destination, 8, RTA_GATEWAY, gateway)


def add_routes(net, count):
    """Returns their prefixes. ip(8) would wait for the kernel after each, and take far longer."""
    hosts = [(FIRST_HOST + number).to_bytes(4) for number in range(count)]
    gateway = wire.packed(net.down.address_on("to-r"))
    with net.r.socket(socket.AF_NETLINK, socket.SOCK_RAW, socket.NETLINK_ROUTE) as kernel:
        for start in range(0, count, BATCH):
            *most, last = hosts[start:start + BATCH]
            kernel.send(b"".join(new_route(host, gateway) for host in most)
                        + new_route(last, gateway, NLM_F_ACK))
            assert kernel.recv(4096)[16:20] == bytes(4), "the kernel refused a route"
    return [f"{socket.inet_ntoa(host)}/32" for host in hosts]


def mappings(fecs, slc):
    return [wire.mapping(fec, label, slc) for label, fec in enumerate(fecs, FIRST_LABEL)]
