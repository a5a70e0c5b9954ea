"""What a peer can make the router keep is bounded. test_ldp_discovery.py fills the adjacencies."""

import contextlib
import socket
import struct

import ldp_wire as wire
from harness import wait_for, wait_until_equal
from ldp_peer import Peer, neighbor
from ldp_transit import add_routes, mappings, transit_lab

MEMORY_CAP = 8
ALL_IPV4 = wire.typed_wildcard_element(2, b"\0\1")


def refused(router):
    return {row["name"]: int(row["refused"])
            for row in router.show("ldp status")["limit"] if int(row["refused"])}


def hosts(count):
    return [socket.inet_ntoa(struct.pack("!I", (172 << 24) + number)) for number in range(count)]


def test_floods_are_refused_and_counted_and_the_sessions_carry_on(make_lab):
    """Each of the three floods, if it were kept, would take more than the cap."""
    limits = {"mappings-per-peer": 1000, "tlv-bytes-per-peer": 400_000}
    net = make_lab({**transit_lab("none"), "whence": {"ldp": {"limits": limits}}},
                   memory_cap=MEMORY_CAP)
    fec, = add_routes(net, 1)
    many = hosts(200_000)
    with Peer(net.up) as up, Peer(net.down) as down, contextlib.ExitStack() as strangers:
        flooder, steady = up.open(net.r), down.open(net.r)

        flooder.send(*(wire.address(*many[start:start + 1000])
                       for start in range(0, len(many), 1000)))
        expected = {"addresses-per-peer": len(many) + 1 - 16384}
        wait_until_equal(lambda: refused(net.r), expected)

        flooder.send(*(wire.mapping(f"{host}/32", 100,
                                    more=wire.tlv(0xC999, wire.packed(host) * 999))
                       for host in many[:3000]))
        expected["tlv-bytes-per-peer"] = 2900
        wait_until_equal(lambda: (refused(net.r), len(flooder.releases)), (expected, 2900))

        flooder.reading = False
        flooder.send(*(wire.mapping(f"{host}/32", 100) for host in many[:60_000]))
        expected["mappings-per-peer"] = 59_000
        wait_until_equal(lambda: refused(net.r), expected)
        assert neighbor(net.r, up.lsr_id)["mappings-received"] == 1000

        for _ in range(130):
            last = strangers.enter_context(net.up.socket(socket.AF_INET, socket.SOCK_STREAM))
            last.connect((net.r.address_on("to-up"), wire.PORT))
        last.settimeout(3)
        assert last.recv(1) == b""
        assert refused(net.r) == {**expected, "pending-connections": 2}

        steady.send(wire.mapping(fec, 100, slc=True))
        wait_until_equal(lambda: steady.capable, {fec})
        assert [row["sessions-established"] for row in net.r.sessions().values()] == [1, 1]
    for name in refused(net.r):
        assert net.r.log().count(f"ldp/limits/{name} is") == 1


def test_a_reload_mends_a_lack_of_labels_and_a_low_limit(make_lab):
    settings = {"labels": {"local": {"first": 100, "last": 107}},
                "ldp": {"limits": {"mappings-per-peer": 10}}}
    net = make_lab({**transit_lab("none"), "whence": settings}, memory_cap=MEMORY_CAP)
    fecs = add_routes(net, 12)

    def state():
        return len(upper.capable), net.r.show("ldp status")["fecs-without-label"]

    with Peer(net.up) as up, Peer(net.down) as down:
        upper, lower = up.open(net.r), down.open(net.r)
        lower.send(*mappings(fecs, slc=True))
        wait_until_equal(state, (8, 2))
        assert "all of 100..107 are in use" in net.r.log()

        net.r.ip(f"route del {min(upper.capable)}")
        wait_until_equal(state, (8, 1))

        net.r.configure({"labels": {"local": {"last": 200}},
                         "ldp": {"limits": {"mappings-per-peer": 12}}})
        wait_until_equal(lambda: lower.requests, [ALL_IPV4])
        lower.send(*mappings(fecs, slc=True))
        wait_until_equal(state, (11, 0))
        wait_for(lambda: "no FEC lacks a label any more" in net.r.log(), "the good news")
