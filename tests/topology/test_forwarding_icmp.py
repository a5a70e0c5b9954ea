"""Traceroute through an LSP, and packets that are too big for it."""

import os
import re
import socket
import time
from pathlib import Path

import pytest
from scapy.utils import rdpcap

from capture import Capture
from forwarding import SLI, VERSIONS, datagram, expect_drops, frame, in_label, inject, line
from guest import scaled
from harness import SOURCE, wait_for, wait_until_equal
from streams import send_udp, udp_pair

IP_MTU_DISCOVER = 10
IP_PMTUDISC_DONT = 0
EXPIRED = "icmp.type == 11 || icmpv6.type == 3"


def traceroute(node, destination):
    """Each hop's address and the labels that it quotes."""
    lines = node.run("traceroute", "-n", "-e", "-q1", "-N1", "-m8", destination).stdout.splitlines()
    return [(text.split()[1], [int(label) for label in re.findall(r"L=(\d+)", text)])
            for text in lines[1:]]


def test_transit_routers_answer_traceroute_with_the_stack(make_lab, backend):
    net = line(make_lab)
    with Capture(net.h1, "to-a") as home:
        for version in VERSIONS:
            far = net.b.address(version)
            assert traceroute(net.h1, far) == [
                (net.a.address_on("to-h1", version), []),
                (net.p.address_on("to-a", version), [in_label(net.p, far), SLI, 1001]),
                (net.q.address_on("to-p", version), [in_label(net.q, far), SLI, 1001]),
                (far, [])]
    assert home.tshark("icmp.ext.checksum.status == 1", "icmp.mpls.ttl") == [
        [["1", "1", "1"]], [["1", "2", "1"]]] * 2
    assert home.tshark("_ws.malformed") == []
    assert net.p.drops() == {"ttl-expired": 2}

    net.a.configure({"forwarding": {"ttl-mode": "pipe"}})
    assert [hop for hop, _ in traceroute(net.h1, net.b.address())] == [
        net.a.address_on("to-h1"), net.b.address()]


def test_the_extension_equals_another_router_s(make_lab, backend):
    path = Path(os.environ.get("WHENCE_CAPTURES", SOURCE.parent / "shared/captures"))
    if not path.is_dir():
        pytest.skip(f"there are no captures in {path}; set WHENCE_CAPTURES")
    probe, answer = (bytes(each)[4:] for each in rdpcap(str(path / "mpls-traceroute.pcap"))[:2])
    net = make_lab({"nodes": {"a": {}, "p": {"whence": {"labels": {"local": {"first": 100704}}}},
                              "b": {}}, "links": [["a", "p"], ["p", "b"]]})
    for node in (net.a, net.b):
        in_label(net.p, node.address())
    net.p.ip(f"route add 12.4.4.4 via {net.a.address_on('to-p')}")
    with Capture(net.a, "to-p") as back:
        inject(net.a, "to-p", frame(net.p, "to-a", [], probe))
        wait_for(lambda: back.tshark(EXPIRED))
    # From the quoted packet on. The length before it is newer than the capture (RFC 4884).
    (number,), = back.tshark(EXPIRED)[0]
    assert back.frames[int(number) - 1][14 + 28:] == answer[28:]


def test_an_error_follows_the_lsp_from_a_router_with_no_route_back(make_lab, backend):
    net = line(make_lab)
    label = in_label(net.p, net.b.address())
    net.b.ip(f"route add 198.51.100.1 via {net.h2.address()}")
    probe = datagram(net.h1, net.b)
    probe.src = "198.51.100.1"
    with Capture(net.h2, "to-b") as beyond:
        inject(net.a, "to-p", frame(net.p, "to-a", [label, SLI, 1001], probe, ttl=1))
        answers = wait_for(lambda: beyond.tshark(EXPIRED, "ip.src", "icmp.mpls.label"))
    assert answers == [[[net.p.address_on("to-a"), probe.src], [str(label), str(SLI), "1001"]]]
    assert net.b.sources() == {}


def test_errors_are_limited_to_a_thousand_a_second(make_lab, backend):
    net = line(make_lab)
    probe = frame(net.p, "to-a", [in_label(net.p, net.b.address())], datagram(net.a, net.b), ttl=1)
    with Capture(net.a, "to-p") as back:
        start = time.monotonic()
        inject(net.a, "to-p", *[probe] * scaled(5000))
        expect_drops(net.p, {"ttl-expired": scaled(5000)})
        allowed = 51 + 1000 * (time.monotonic() - start)
    assert 50 <= len(back.tshark(EXPIRED)) <= allowed


@pytest.mark.parametrize("link_mtu", [1500, 1400], ids=["at-the-ingress", "in-transit"])
def test_the_mtu_less_four_bytes_a_label_passes_and_one_more_does_not(make_lab, backend, link_mtu):
    net = line(make_lab, mtu=link_mtu)
    mtu = link_mtu - 3 * 4

    outlet, inlet = udp_pair(net.h1, net.h2)
    with outlet, inlet, Capture(net.q, "to-p") as narrow:
        outlet.setsockopt(socket.IPPROTO_IP, IP_MTU_DISCOVER, IP_PMTUDISC_DONT)
        data = bytes(range(256)).ljust(mtu + 1 - 28, b"x")
        outlet.sendto(data, inlet.getsockname())
        assert inlet.recv(2000) == data
    assert [len(stack) for stack in narrow.stacks()] == [3, 3]
    assert net.b.sources() == {1001: 2}

    for version, headers in ((4, 28), (6, 48)):
        assert send_udp(net.h1, net.h2, 1, version, size=mtu - headers) == 1
        result = net.h1.run("ping", "-n", "-c1", "-W5", "-Mdo", "-s", mtu + 1 - headers,
                            net.h2.address(version), check=False)
        assert re.search(rf"mtu ?= ?{mtu}\b", result.stdout), result.stdout
    assert net.p.drops() == ({"too-big": 2} if link_mtu == 1400 else {})


def test_the_ingress_follows_a_change_of_mtu(make_lab, backend):
    net = line(make_lab)
    net.a.ip("link set dev to-p mtu 1300")
    wait_for(lambda: "mtu 1288" in net.a.ip(f"route get {net.h2.address()}"))
    with Capture(net.p, "to-a") as wire:
        assert send_udp(net.a, net.h2, 1, size=3000) == 1
    assert max(len(each) for each in wire.frames if each[12:14] == b"\x88\x47") <= 14 + 1300
    wait_until_equal(net.b.sources, {1001: 3})
