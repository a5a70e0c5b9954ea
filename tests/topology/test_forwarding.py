"""What labelled packets look like on the wire, where they go, and how they are counted."""

import signal
import socket
import struct

import pytest
from scapy.layers.inet import IP, TCP
from scapy.utils import checksum

from whence_lab import traffic

from capture import Capture
from forwarding import SLI, VERSIONS, datagram, expect_drops, frame, in_label, inject, line
from guest import scaled
from harness import edge, wait_for, wait_until_equal
from streams import Stream, send_tcp, send_udp, udp_pair

SOL_PACKET = 263
PACKET_VNET_HDR = 15


def labels(capture):
    """tshark's reading of each labelled datagram: (label, TC, S, TTL) from the top down."""
    rows = capture.tshark("mpls && udp", "mpls.label", "mpls.exp", "mpls.bottom", "mpls.ttl")
    return [[tuple(map(int, entry)) for entry in zip(*row)] for row in rows]


def send_one(net, version, traffic_class=0):
    """From h1 to h2 with TTL 64. Returns the TTL that it arrives with."""
    level, send_class, receive_ttl = {
        4: (socket.IPPROTO_IP, socket.IP_TOS, 12),
        6: (socket.IPPROTO_IPV6, socket.IPV6_TCLASS, socket.IPV6_RECVHOPLIMIT),
    }[version]
    outlet, inlet = udp_pair(net.h1, net.h2, version)
    with outlet, inlet:
        outlet.setsockopt(level, send_class, traffic_class)
        inlet.setsockopt(level, receive_ttl, 1)
        inlet.settimeout(10)
        outlet.sendto(bytes(100), inlet.getsockname())
        return struct.unpack("i", inlet.recvmsg(100, 64)[1][0][2])[0]


def transit_counts(node):
    return {(source["identifier"], row["in-label"]): (int(row["packets"]), int(row["bytes"]))
            for source in node.show("sources").get("source", [])
            for row in source.get("transit", [])}


def test_the_stack_is_pushed_swapped_and_popped_as_the_draft_says(make_lab, backend):
    net = line(make_lab)
    with Capture(net.p, "to-a") as first, Capture(net.q, "to-p") as second, \
            Capture(net.b, "to-q") as third:
        assert [send_one(net, version, 0xA0) for version in VERSIONS] == [60, 60]
    pushed, swapped = labels(first), labels(second)
    assert [stack[1:] for stack in pushed + swapped] == [[(SLI, 5, 0, 63), (1001, 0, 1, 1)]] * 4
    assert [stack[0][1:] for stack in pushed + swapped] == [(5, 0, 63)] * 2 + [(5, 0, 62)] * 2
    assert labels(third) == [[(SLI, 5, 0, 61), (1001, 0, 1, 1)]] * 2

    for node, stacks in ((net.p, pushed), (net.q, swapped)):
        assert transit_counts(node) == {(1001, stacks[0][0][0]): (1, 128),
                                        (1001, stacks[1][0][0]): (1, 148)}
    assert [(int(row["packets"]), int(row["bytes"])) for row in net.b.show("sources")["source"]
            if row["identifier"] == 1001] == [(2, 128 + 148)]
    assert [node.drops() for node in (net.a, net.p, net.q, net.b)] == [{}] * 4


def test_pipe_ttl_explicit_null_and_an_extended_sli(make_lab, backend):
    net = line(make_lab, {"forwarding": {"ttl-mode": "pipe"}, "ldp": {"explicit-null": True},
                          "code-points": {"source-label-indicator": 250}})
    with Capture(net.b, "to-q") as last:
        assert [send_one(net, version) for version in VERSIONS] == [62, 62]
    pair = [(15, 0, 0, 255), (250, 0, 0, 255), (1001, 0, 1, 1)]
    assert labels(last) == [[(0, 0, 0, 253)] + pair, [(2, 0, 0, 253)] + pair]
    assert net.b.sources() == {1001: 2}


def test_each_ecmp_link_carries_its_own_label_and_source_labels_move_no_flow(make_lab, backend):
    net = make_lab({
        "nodes": {"a": edge(1001), "p": {}, "x": {}, "y": {"whence": {"labels": {"local": {
            "first": 5000}}}}, "b": edge(1002)},
        "links": [["a", "p"], ["p", "x"], ["p", "y"], ["x", "b"], ["y", "b"]]})
    far = net.b.address()
    net.a.wait_for_source_label(far, 1001)
    wait_until_equal(lambda: [len(row["path"]) for row in net.p.show("forwarding")["label"]
                              if row["fec"] == f"{far}/32"], [2])
    outlet, inlet = udp_pair(net.a, net.b)

    def flows():
        with Capture(net.x, "to-p") as x, Capture(net.y, "to-p") as y:
            for port in range(20000, 20064):
                with net.a.socket() as flow:
                    flow.bind((net.a.address(), port))
                    flow.sendto(b"x", inlet.getsockname())
                inlet.recv(1)
        for node, capture in ((net.x, x), (net.y, y)):
            assert {stack[0].label for stack in capture.stacks()} == {in_label(node, far)}
        return {len(stack) for stack in x.stacks()}, x.tshark("mpls && udp", "udp.srcport")

    with outlet, inlet:
        depths, through_x = flows()
        assert depths == {3} and 12 <= len(through_x) <= 52
        net.a.configure({"source-label": {"impose": False}})
        net.a.wait_for_source_label(far, None)
        if backend != "kernel":  # Linux has a hash of its own
            assert flows() == ({1}, through_x)


def test_bulk_tcp_is_intact_with_offloads_on_and_off(make_lab, backend):
    net = line(make_lab)
    for state in ("on", "off"):
        for node in net.nodes.values():
            for port in node.lab_node.plan.ports:
                node.run("ethtool", "-K", port.name, "tx", state, "tso", state, "gso", state,
                         "gro", state)
        for version in VERSIONS:
            assert send_tcp(net.h1, net.h2, scaled(8 << 20), version)
            assert send_tcp(net.b, net.a, scaled(2 << 20), version)
    assert net.b.sources()[1001] > 4 * scaled(8 << 20) // 1500
    assert [node.drops() for node in (net.a, net.p, net.q, net.b)] == [{}] * 4


def test_a_checksum_that_the_sender_left_to_the_link_is_completed(make_lab, backend):
    net = line(make_lab)
    packet = bytearray(bytes(IP(src=net.h1.address(), dst=net.b.address()) / TCP(dport=9)))
    pseudo_header = packet[12:20] + struct.pack("!HH", socket.IPPROTO_TCP, 20)
    packet[36:38] = struct.pack("!H", ~checksum(bytes(pseudo_header)) & 0xFFFF)
    needs_checksum = struct.pack("=BBHHHH", 1, 0, 0, 0, 14 + 4 + 20, 16)
    label = in_label(net.p, net.b.address())
    with Capture(net.h1, "to-a") as home, net.a.socket(socket.AF_PACKET, socket.SOCK_RAW) as wire:
        wire.setsockopt(SOL_PACKET, PACKET_VNET_HDR, 1)
        wire.bind(("to-p", 0))
        wire.send(needs_checksum + frame(net.p, "to-a", [label], packet))
        wait_until_equal(net.a.sources, {1002: 1})
        wait_for(lambda: home.tshark("tcp.flags.reset == 1"), "b to refuse the connection")


def test_bad_frames_are_dropped_each_under_its_reason(make_lab, backend):
    net = line(make_lab)
    payload = datagram(net.h1, net.b)
    label = in_label(net.p, net.b.address())
    inject(net.a, "to-p",
           frame(net.p, "to-a", [900000], payload),
           frame(net.p, "to-a", [label, 100], b"")[:-2],
           frame(net.p, "to-a", [label], payload, to="02:00:00:00:00:02"),
           frame(net.p, "to-a", [label], payload, to="ff:ff:ff:ff:ff:ff"),
           frame(net.p, "to-a", [2], payload),
           frame(net.p, "to-a", [SLI, 1001], payload))
    expect_drops(net.p, {"unknown-label": 1, "malformed": 1, "not-for-us": 2, "bad-payload": 1,
                         "source-label-not-capable": 1})
    assert net.p.drops() == net.p.sources() == {}
    inject(net.h1, "to-a", frame(net.a, "to-h1", [in_label(net.a, net.b.address())], payload))
    expect_drops(net.a, {"mpls-disabled": 1})


def test_no_sli_crosses_a_boundary_in_either_direction(make_lab, backend):
    net = line(make_lab)
    net.p.configure({"boundary-interface": ["to-q"]})
    net.a.wait_for_source_label(net.b.address(), None)
    for sender, interface, far, reason in ((net.a, "to-a", net.b, "boundary-out"),
                                           (net.q, "to-q", net.a, "boundary-in")):
        label = in_label(net.p, far.address())
        payload = datagram(sender, far)
        stacks = [[label] + [100] * depth + [SLI, 1001] for depth in (0, 1, 20, 40)]
        with Capture(net.q if far is net.b else net.a, "to-p") as beyond:
            inject(sender, "to-p", *(frame(net.p, interface, stack, payload) for stack in stacks))
            expect_drops(net.p, {reason: 3, "stack-too-deep": 1})
        assert beyond.stacks() == []
    assert send_udp(net.h1, net.h2, 10) == 10


@pytest.mark.parametrize("size", [18, 1400])
def test_a_burst_is_counted_exactly_even_if_a_router_stalls(make_lab, backend, size):
    net = line(make_lab)
    outlet, inlet = udp_pair(net.h1, net.h2)
    count = scaled(30000 if size < 100 else 3000)
    with outlet, inlet:
        assert send_udp(net.h1, net.h2, 1) == 1
        for stalled in (net.a, net.p):
            net.b.ctl("clear counters")
            stalled.process.send_signal(signal.SIGSTOP)
            if backend == "xdp":  # it forwards meanwhile, and has no queue but each veth's ring
                traffic.exchange(outlet, inlet, count, size)
            else:
                for _ in range(count):
                    outlet.sendto(bytes(size), inlet.getsockname())
            stalled.process.send_signal(signal.SIGCONT)
            wait_until_equal(lambda: (net.b.sources(), net.a.drops(), net.p.drops()),
                             ({1001: count}, {}, {}))


def overflows(routers):
    return sum(node.drops().get("receive-overflow", 0) for node in routers)


def mld_reports(node):
    """Linux sends two into whence-push in its first second, and they too can overflow."""
    return int(node.run("grep", "OutMLDv2", "/proc/net/dev_snmp6/whence-push").stdout.split()[-1])


def test_what_overflows_a_queue_is_counted(make_lab):
    net = line(make_lab, {"forwarding": {"backend": "software"}})
    wait_for(lambda: mld_reports(net.a) >= 2, "the kernel's own packets")
    outlet, inlet = udp_pair(net.h1, net.h2)
    routers = (net.a, net.p, net.q, net.b)
    with outlet, inlet:
        assert send_udp(net.h1, net.h2, 1) == 1
        for stalled in (net.a, net.b):
            for node in routers:
                node.ctl("clear counters")
            stalled.process.send_signal(signal.SIGSTOP)
            for _ in range(70000):
                outlet.sendto(b"", inlet.getsockname())
            if stalled is net.b:
                wait_until_equal(lambda: overflows(routers[:3]) + sum(
                    packets for packets, _ in transit_counts(net.q).values()), 70000)
            stalled.process.send_signal(signal.SIGCONT)
            wait_until_equal(lambda: net.b.sources().get(1001, 0) + overflows(routers), 70000)
            assert overflows(routers) > 0


def test_no_packet_is_lost_while_steering_comes_and_goes(make_lab, backend):
    net = make_lab({"ipv6": True,
                    "nodes": {"h1": {"kind": "host"}, "a": edge(1001), "b": edge(1002)},
                    "links": [["h1", "a"], ["a", "b"]]})
    net.a.wait_for_source_label(net.b.address(6), 1001)
    rate = scaled(8000)
    with Stream(net.h1, net.b, rate=rate) as routed, Stream(net.a, net.b, 6, rate=rate) as local:
        for identifier in (None, 1003, 1004, None, 1005) * 3:
            net.a.configure({"source-label": {"impose": bool(identifier),
                                              "identifier": identifier or 1001}})
            net.a.wait_for_source_label(net.b.address(), identifier)
            routed.wait_for_more(scaled(100))
    assert (routed.received, local.received) == (routed.sent, local.sent)
    assert set(net.b.sources()) >= {1003, 1004, 1005}
