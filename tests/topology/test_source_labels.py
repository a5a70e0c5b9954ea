"""Source labels from end to end: on the wire, and coming and going under traffic."""

import socket

from capture import Capture
from harness import SOURCE, edge, wait_until_equal
from streams import Stream, udp_pair

SLI = 11
SLC_TLV, SI_TLV = 0x07F0, 0x07F1
TTL_AND_CLASS_OPTIONS = {4: (socket.IPPROTO_IP, socket.IP_TTL, socket.IP_TOS),
                         6: (socket.IPPROTO_IPV6, socket.IPV6_UNICAST_HOPS, socket.IPV6_TCLASS)}


def send_marked(sender, receiver, version, ttl, traffic_class):
    outlet, inlet = udp_pair(sender, receiver, version)
    level, *options = TTL_AND_CLASS_OPTIONS[version]
    with outlet, inlet:
        for option, value in zip(options, (ttl, traffic_class << 5)):
            outlet.setsockopt(level, option, value)
        outlet.sendto(b"whence", inlet.getsockname())
        assert inlet.recv(100) == b"whence"


def test_tshark_reads_the_stack_that_the_draft_describes(make_lab, backend):
    net = make_lab({"ipv6": True, "nodes": {"pe1": edge(1001), "p": {}, "pe2": edge(1002)},
                    "links": [["pe1", "p"], ["p", "pe2"]]})
    labels = {}
    for version in (4, 6):
        net.pe1.wait_for_source_label(net.pe2.address(version), 1001)
        binding, = net.p.show(f"ldp binding {net.pe2.address(version)}")["binding"]
        labels[version] = binding["local-label"]

    cases = [(4, 64, 0), (4, 17, 5), (6, 200, 3)]
    with Capture(net.p, "to-pe1") as before, Capture(net.p, "to-pe2") as after:
        for case in cases:
            send_marked(net.pe1, net.pe2, *case)

    def read(capture):
        rows = capture.tshark("mpls && udp", "mpls.label", "mpls.exp", "mpls.ttl", "mpls.bottom")
        assert len(rows) == len(cases)
        return [[[int(value) for value in field] for field in row] for row in rows]

    for (version, ttl, tc), (label, classes, ttls, bottom) in zip(cases, read(before)):
        assert (label, bottom) == ([labels[version], SLI, 1001], [0, 0, 1])
        assert classes[:2] == [tc, tc]
        assert ttls[0] in (ttl, ttl - 1) and ttls[1:] == [ttls[0], 1]
    for label, _, ttls, bottom in read(after):
        assert (label, ttls[1], bottom) == ([SLI, 1001], 1, [0, 1])
    wait_until_equal(net.pe2.sources, {1001: len(cases)})


def test_tshark_finds_nothing_malformed_in_our_ldp(make_lab):
    net = make_lab({"ipv6": True, "links": [["a", "b"]],
                    "nodes": {"a": edge(1001, ldp={"targeted": [{"address": "10.0.0.2"}]}),
                              "b": edge(1002, ldp={"targeted": [{"address": "10.0.0.1"}]})}})
    assert net.a.stop() == net.b.stop() == 0
    with Capture(net.a, "to-b") as capture:
        net.a.start()
        net.b.start()
        for version, fec in ((4, "10.9.9.9/32"), (6, "fd09::9/128")):
            net.a.ip(f"route add {fec} via {net.b.address_on('to-a', version)}")
            for change, identifier in (("add", 1001), ("del", None)):
                net.b.ip(f"address {change} {fec} dev lo")
                net.a.wait_for_source_label(fec, identifier)
        assert net.b.stop() == 0
        wait_until_equal(net.a.sessions, {})

    assert capture.tshark("_ws.malformed") == []
    # tshark 4.0 cannot read a typed wildcard (RFC 5918), and complains once for each End-of-LIB.
    for remarks, statuses in capture.tshark("ldp && _ws.expert.severity >= error",
                                            "_ws.expert.message", "ldp.msg.tlv.status.data"):
        assert remarks == ["Error in FEC Element 1" for code in statuses if int(code, 16) == 0x2F]
    rows = capture.tshark("ldp", "ldp.msg.type", "ldp.msg.tlv.type")
    messages, tlvs = ({int(value, 16) for row in rows for value in row[i]} for i in (0, 1))
    # Notification, Hello, Initialization, KeepAlive, the two for addresses, and three for labels.
    assert messages >= {0x001, 0x100, 0x200, 0x201, 0x300, 0x301, 0x400, 0x402, 0x403}
    assert tlvs >= {SLC_TLV, SI_TLV}


def test_egress_off_and_on_in_an_ecmp_ring_loses_no_packet_and_no_session(make_lab, backend):
    net = make_lab(SOURCE / "etc/labs/ring.toml")
    routers = [net.west, net.north, net.east, net.south]

    def pushed(version):
        paths = net.west.explain(net.bob.address(version))["path"]
        return [path.get("out-labels", [])[1:] for path in paths if path["in-use"]]

    def sessions():
        return [[row["sessions-established"] for row in router.sessions().values()]
                for router in routers]

    def expect(tail, streams):
        for version in (4, 6):
            wait_until_equal(lambda: pushed(version), [tail, tail])
        for stream in streams:
            stream.wait_for_more(100)
        with Capture(net.west, "to-north") as north, Capture(net.west, "to-south") as south:
            for stream in streams:
                stream.wait_for_more(200)
        for capture in (north, south):
            assert {tuple(entry.label for entry in stack[1:])
                    for stack in capture.stacks()} == {tuple(tail)}

    wait_until_equal(sessions, [[1, 1]] * 4)
    for version in (4, 6):
        wait_until_equal(lambda: pushed(version), [[SLI, 1001]] * 2)
    with Stream(net.alice, net.bob, 4) as ipv4, Stream(net.alice, net.bob, 6) as ipv6:
        expect([SLI, 1001], (ipv4, ipv6))
        for _ in range(2):
            net.east.configure({"source-label": {"egress": False}})
            expect([], (ipv4, ipv6))
            assert "did not signal SLC" in net.west.explain(net.bob.address())["reason"]
            net.east.configure({"source-label": {"egress": True}})
            expect([SLI, 1001], (ipv4, ipv6))

    assert (ipv4.received, ipv6.received) == (ipv4.sent, ipv6.sent)
    assert sessions() == [[1, 1]] * 4
    assert [router.drops() for router in routers] == [{}] * 4
    assert 0 < net.east.sources()[1001] < ipv4.sent + ipv6.sent
