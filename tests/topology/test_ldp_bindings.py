"""Addresses and labels, as a scripted peer sees them."""

import socket
import struct
from ipaddress import ip_network

import pytest

import ldp_wire as wire
from capture import Capture
from harness import wait_for, wait_until_equal
from ldp_peer import SCRIPTED, Peer, neighbor
from ldp_transit import add_routes, mappings, transit_lab

PREFIX_ELEMENT, P2MP_ELEMENT, PWID_ELEMENT = 0x02, 0x06, 0x80
IPV4_PREFIXES = wire.typed_wildcard_element(PREFIX_ELEMENT, b"\0\1")


def test_end_of_lib_for_an_unsupported_fec_type_leaves_session_and_bindings(make_lab):
    net = make_lab(transit_lab("none"))
    fecs = add_routes(net, 2)
    with Peer(net.down) as peer:
        def state():
            row = neighbor(net.r, peer.lsr_id)
            return row.get("mappings-received"), row.get("end-of-lib"), row["sessions-established"]

        def end_of_lib(element):
            return wire.notification(wire.END_OF_LIB, wire.tlv(wire.FEC, element))

        session = peer.open(net.r)
        first, second = mappings(fecs, slc=True)
        session.send(first, end_of_lib(wire.typed_wildcard_element(PWID_ELEMENT, b"\x7f\xff")),
                     end_of_lib(wire.typed_wildcard_element(P2MP_ELEMENT, b"\0\1")),
                     end_of_lib(wire.typed_wildcard_element(PREFIX_ELEMENT, b"\0\x19")), second)
        wait_until_equal(state, (2, False, 1))
        session.send(end_of_lib(IPV4_PREFIXES))
        wait_until_equal(state, (2, True, 1))
        wait_until_equal(lambda: session.capable, set(fecs))
        wait_until_equal(lambda: session.statuses, [wire.END_OF_LIB])


def test_a_typed_wildcard_overrides_the_elements_before_and_after_it(make_lab):
    """RFC 5918 section 4."""
    net = make_lab(transit_lab("none"))
    fecs = add_routes(net, 2)
    other = wire.prefix_element(fecs[0])
    with Peer(net.down) as peer:
        session = peer.open(net.r)
        for count, elements in enumerate((IPV4_PREFIXES + other, other + IPV4_PREFIXES), 1):
            session.send(*mappings(fecs, slc=True))
            wait_until_equal(lambda: session.capable, set(fecs))
            session.send(wire.message(wire.WITHDRAW, wire.tlv(wire.FEC, elements)))
            wait_until_equal(lambda: (session.capable, session.releases),
                             (set(), [IPV4_PREFIXES] * count))


def test_addresses_are_advertised_only_while_their_link_is_up(make_lab):
    net = make_lab({"ipv6": True, "links": [["r", "x"], ["r", "h"]],
                    "nodes": {"r": {"whence": {"forwarding": {"backend": "none"}}},
                              "x": SCRIPTED, "h": {"kind": "host"}}})
    steady = {address for version in (4, 6)
              for address in (net.r.address(version), net.r.address_on("to-x", version))}
    changing = {net.r.address_on("to-h", version) for version in (4, 6)}

    def advertised():
        return {address for address in session.addresses if not address.startswith("fe80:")}

    net.r.ip("link set dev to-h down")
    with Peer(net.x) as peer:
        peer.keep_greeting(version=4, prefer=6)
        session = peer.open(net.r, version=6, prefer=6)
        wait_for(lambda: session.statuses, "End-of-LIB")
        assert advertised() == steady
        # The far end takes away only the carrier.
        for node, link, state in ((net.r, "to-h", "up"), (net.h, "to-r", "down"),
                                  (net.h, "to-r", "up"), (net.r, "to-h", "down")):
            node.ip(f"link set dev {link} {state}")
            wait_until_equal(advertised, steady | changing if state == "up" else steady)


def ip_packet(source, destination, payload):
    """With protocol 253, which is for experiments."""
    addresses = wire.packed(source) + wire.packed(destination)
    if wire.version_of(source) == 6:
        return struct.pack("!IHBB", 6 << 28, len(payload), 253, 64) + addresses + payload
    start = struct.pack("!BBHIBB", 0x45, 0, 20 + len(payload), 0, 64, 253)
    checksum = -int.from_bytes(start + addresses) % 0xFFFF
    return start + checksum.to_bytes(2) + addresses + payload


def exits(net, labels):
    """Sends the router a packet under each label. Returns each FEC's next node and labels there."""
    router = bytes.fromhex(net.r.mac("to-up").replace(":", ""))

    def seen():
        return {fec: (name, [int.from_bytes(frame[14:17]) >> 4] * (frame[12:14] == b"\x88\x47"))
                for name, capture in (("up", up), ("down", down)) for frame in capture.frames
                for fec in labels if frame[:6] != router and frame.endswith(f"<{fec}>".encode())
                and 253 in (frame[20], frame[23], frame[24], frame[27])}

    with (net.up.socket(socket.AF_PACKET, socket.SOCK_DGRAM) as outlet,
          Capture(net.up, "to-r") as up, Capture(net.down, "to-r") as down):
        for fec, label in labels.items():
            packet = ip_packet(net.up.address_on("to-r", wire.version_of(fec)),
                               str(ip_network(fec)[0]), f"<{fec}>".encode())
            outlet.sendto(struct.pack("!I", label << 12 | 0x100 | 64) + packet,
                          ("to-r", 0x8847, 0, 0, router))
        wait_until_equal(lambda: set(seen()), set(labels))
    return seen()


@pytest.mark.parametrize("mode", ["ordered", "independent"])
def test_every_advertised_label_forwards(make_lab, backend, mode):
    net = make_lab({**transit_lab(backend), "ipv6": True,
                    "whence": {"ldp": {"control-mode": mode}}})
    downstream = {"10.9.0.1/32": 100, "10.9.0.2/32": wire.IMPLICIT_NULL, "10.9.0.3/32": 0,
                  "fd09::1/128": 200, "fd09::2/128": wire.IMPLICIT_NULL, "fd09::3/128": 2}
    expected = {fec: ("down", [label] * (label != wire.IMPLICIT_NULL))
                for fec, label in downstream.items()}
    if mode == "independent":
        for name in ("up", "down"):
            for version, length in ((4, 32), (6, 128)):
                expected[f"{net[name].address(version)}/{length}"] = (name, [])
    for fec in downstream:
        net.down.ip(f"address add {fec} dev lo")
        net.r.ip(f"route add {fec} via {net.down.address_on('to-r', wire.version_of(fec))}")

    def check():
        def advertised():
            return {fec: label for fec, label in upper.labels.copy().items()
                    if label != wire.IMPLICIT_NULL}

        wait_until_equal(lambda: set(advertised()), set(expected))
        assert exits(net, advertised()) == expected

    with Peer(net.up) as up, Peer(net.down) as down:
        upper, lower = (peer.open(net.r, version=6, prefer=6) for peer in (up, down))
        lower.send(wire.address(net.down.address_on("to-r")),
                   *(wire.mapping(*each, slc=True) for each in downstream.items()))
        wait_until_equal(lambda: upper.capable, set(downstream))
        check()

        lower.close()
        wait_until_equal(lambda: upper.capable, set())
        expected = {fec: (name, []) for fec, (name, _) in expected.items() if mode == "independent"}
        check()


def test_a_peer_that_stops_reading_delays_nobody_and_then_catches_up(make_lab):
    net = make_lab(transit_lab("none"))
    net.r.sysctl({"ipv4/tcp_wmem": "4096 16384 16384"})
    net.up.sysctl({"ipv4/tcp_rmem": "4096 16384 16384"})
    fecs = add_routes(net, 10_000)
    with Peer(net.up) as up, Peer(net.down) as down:
        stalled, reader = up.open(net.r), down.open(net.r)
        wait_for(lambda: stalled.statuses, "End-of-LIB")
        stalled.reading = False
        for slc in (True, False, True):
            reader.send(*mappings(fecs, slc))
            wait_until_equal(lambda: len(reader.capable), len(fecs) * slc)
        assert neighbor(net.r, up.lsr_id)["mappings-sent"] < len(fecs)

        stalled.reading = True
        wait_until_equal(lambda: len(stalled.capable), len(fecs))
        assert stalled.labels == reader.labels
        # The changes that it missed were merged, and not queued.
        assert int(neighbor(net.r, up.lsr_id)["messages-sent"]) < 2 * len(fecs)


def test_100_000_fecs_arrive_and_are_listed(make_lab):
    net = make_lab(transit_lab("none"))
    fecs = add_routes(net, 100_000)
    with Peer(net.up) as up, Peer(net.down) as down:
        upper, lower = up.open(net.r), down.open(net.r)
        lower.reading = False
        lower.send(*mappings(fecs, slc=True))
        wait_until_equal(lambda: len(upper.capable), len(fecs))
        listed = {row["fec"]: row["local-label"] for row in net.r.show("ldp binding")["binding"]
                  if row.get("slc")}
        assert len(set(listed.values())) == len(fecs)
        assert all(listed[fec] == upper.labels[fec] for fec in fecs)
