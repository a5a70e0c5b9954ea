"""Ethernet pseudowires and entropy labels, between hosts and beside FRR's ldpd."""

import socket

from whence_lab import traffic

import guest
from capture import Capture
from harness import edge, wait_for, wait_until_equal
from streams import Stream, send_tcp, send_udp

PE1, PE2 = "10.0.0.1", "10.0.0.3"
ELI, SLI = 7, 11
SOL_PACKET, PACKET_AUXDATA = 263, 8


def wire(name, number, peer, interface, **settings):
    return {"name": name, "pw-id": number, "peer": peer, "interface": interface, **settings}


def circuit(*nodes, **settings):
    """Each edge router gets the far host's address, so a host stack that answered would show."""
    return {"nodes": list(nodes), "subnets": ["192.0.2.0/24"], "routed": False, "ldp": False,
            **settings}


def wires(node):
    return {row["name"]: row for row in node.show("pseudowire")["pseudowires"]["pseudowire"]}


def faults(node):
    return {name: row["reason"] for name, row in wires(node).items() if not row["up"]}


def wait_until_up(*nodes):
    for node in nodes:
        wait_until_equal(lambda: faults(node), {})


def start(make_lab, near, far, hosts=(), links=()):
    net = make_lab({
        "nodes": {"pe1": edge(1001, pseudowire=near), "p": {}, "pe2": edge(1002, pseudowire=far),
                  **{name: {"kind": "host"} for name in ("a", "b", *hosts)}},
        "links": [{"nodes": ["pe1", "p"], "mtu": 1600}, {"nodes": ["p", "pe2"], "mtu": 1600},
                  circuit("a", "pe1"), circuit("pe2", "b"), *links]})
    wait_until_up(net.pe1, net.pe2)
    return net


def test_hosts_ping_and_run_tcp_across_a_port_and_across_a_vlan(make_lab, backend):
    # c's frames cross to pe2, come back to pe1 in VLAN 10 of the trunk, and cross again to d.
    plain = {"control-word": False}
    net = start(
        make_lab,
        [wire("port", 1, PE2, "to-a"), wire("in", 2, PE2, "to-c", **plain),
         wire("out", 3, PE2, "trunk", vlan=10)],
        [wire("port", 1, PE1, "to-b"), wire("in", 2, PE1, "trunk", vlan=10),
         wire("out", 3, PE1, "to-d")],
        "cd", [circuit("c", "pe1"), circuit("pe2", "d"),
               circuit("pe1", "pe2", interface="trunk", subnets=["198.51.100.0/24"])])
    assert [wires(net.pe2)[name]["control-word"] for name in ("port", "in")] == [True, False]

    with Capture(net.pe1, "trunk") as trunk:
        for one, other in ((net.a, net.b), (net.c, net.d)):
            one.run("ping", "-c", "1", "-w", "20", "-s", "1472", "-M", "do", other.address())
            assert other.mac("to-pe2") in one.ip(f"neighbour show {other.address()}")
    for one, other in ((net.a, net.b), (net.d, net.c)):
        assert send_tcp(one, other, guest.scaled(1 << 20))
    assert any(len(frame) >= 1514 for frame in trunk.frames)


def test_a_frame_that_is_too_long_for_the_far_circuit_is_counted_there(make_lab):
    net = start(make_lab, [wire("port", 1, PE2, "to-a", mtu=1500)],
                [wire("port", 1, PE1, "to-b", mtu=1500)])
    net.pe2.ip("link set to-b mtu 1400")
    assert send_udp(net.a, net.b, 1) == 1
    with net.a.socket(socket.AF_INET, socket.SOCK_DGRAM) as outlet:
        outlet.sendto(bytes(1472), (net.b.address(), 9))
    wait_until_equal(lambda: net.pe2.drops().get("send-failed"), 1)
    assert send_udp(net.a, net.b, 1) == 1


def frames_at(tap, marker):
    """Without the outer tag, which Linux takes off: its ID comes first."""
    tap.settimeout(10)
    while True:
        frame, details, _, _ = tap.recvmsg(2048, socket.CMSG_SPACE(20))
        if marker in frame:
            yield int.from_bytes(details[0][2][16:18], "little"), frame


def test_stacks_tags_faults_and_reloads_of_a_pseudowire(make_lab, backend):
    net = start(
        make_lab,
        [wire("port", 1, PE2, "to-a", **{"source-identifier": 1500}),
         wire("tagged", 2, PE2, "to-c", vlan=20)],
        [wire("port", 1, PE1, "to-b"), wire("tagged", 2, PE1, "to-d", vlan=30)],
        "cd", [circuit("c", "pe1"), circuit("pe2", "d")])

    # A port keeps a tag. A VLAN's is replaced, and other VLANs go nowhere. The address reads as IP.
    addresses, rest = bytes.fromhex("4400002e0001 020000000001"), b"\x88\xb5" + b"marker" * 8
    for one, other, tags, expected in ((net.a, net.b, ["a015"], 0xA015),
                                       (net.c, net.d, ["0015", "0014"], 30)):
        with (traffic.tap(one.lab_node, "to-pe1") as outlet,
              traffic.tap(other.lab_node, "to-pe2") as inlet):
            inlet.setsockopt(SOL_PACKET, PACKET_AUXDATA, 1)
            outlet.send(bytes.fromhex("0180c2000001 020000000001 8808 0001 ffff") + rest)  # PAUSE
            for tag in tags:
                outlet.send(addresses + bytes.fromhex("8100" + tag) + rest)
            assert next(frames_at(inlet, b"marker")) == (expected, addresses + rest)
    assert net.pe1.drops().get("no-circuit") == 1

    def stacks(node, interface):
        with Capture(node, interface) as capture:
            for _ in range(8):
                assert send_udp(net.a, net.b, 2) == 2
        found = [traffic.label_stack(frame) for frame in capture.frames
                 if frame[12:14] == b"\x88\x47" and frame.endswith(bytes(100))]
        assert len(found) == 16
        return capture, found

    transport, label, *pair = wires(net.pe1)["port"]["path"][0]["out-labels"]
    assert (label, pair) == (wires(net.pe2)["port"]["local-label"], [SLI, 1500])
    assert {tuple(entry.label for entry in stack) for stack in stacks(net.pe1, "to-p")[1]} == {
        (transport, label, SLI, 1500)}
    wait_for(lambda: net.pe2.sources()[1500] == int(wires(net.pe1)["port"]["sent-packets"])
             == int(wires(net.pe2)["port"]["received-packets"]) >= 17, "the counts to agree")

    # Entropy labels come and go, and the other pseudowire fails, under a stream.
    with Stream(net.a, net.b) as stream, Capture(net.p, "to-pe1") as signalling:
        net.pe1.configure({"entropy-label": {"impose": True}})
        assert "did not signal ELC" in net.pe1.explain(PE2)["entropy"]
        for egress in (True, False, True):
            net.pe2.configure({"entropy-label": {"egress": egress}})
            wait_until_equal(lambda: ELI in wires(net.pe1)["port"]["path"][0]["out-labels"], egress)
            stream.wait_for_more(32)
        net.d.ip("link set to-pe2 down")
        wait_until_equal(lambda: faults(net.pe1), {
            "tagged": "the peer has a fault on its attachment circuit (status 0x6)"})
        assert faults(net.pe2) == {"tagged": "interface to-d is down"}
        net.pe2.configure({"pseudowire": net.pe2.config()["pseudowire"][:1]})
        wait_until_equal(lambda: faults(net.pe1),
                         {"tagged": "the peer has given no label for PW ID 2"})
    assert stream.received == stream.sent
    assert [PE2] in [row[0] for row in signalling.tshark("ldp.msg.tlv.type == 0x206",
                                                         "ldp.msg.tlv.fec.pfval")]

    capture, found = stacks(net.pe1, "to-p")
    assert {(*(entry.label for entry in stack[:2] + stack[3:]), stack[1].ttl, stack[2].ttl)
            for stack in found} == {(transport, ELI, label, SLI, 1500, 255, 0)}
    assert len({stack[2].label for stack in found}) == 8
    assert len(capture.tshark(f"mpls.label == {ELI} && mpls.label == 1500 && udp")) == 16
    assert send_udp(net.pe1, net.pe2, 5) == 5

    net.pe1.configure({"pseudowire": []})
    assert net.pe1.run("tc", "filter", "show", "dev", "to-a", "ingress").stdout == ""
    assert "promiscuity 0" in net.pe1.run("ip", "-d", "link", "show", "to-a").stdout


FRR_PSEUDOWIRES = """
l2vpn customer type vpls
 member pseudowire mpw1
  neighbor lsr-id 10.0.0.1
  pw-id 1
 exit
 member pseudowire mpw2
  neighbor lsr-id 10.0.0.1
  pw-id 2
  control-word exclude
  pw-status disable
 exit
exit
"""


def test_frr_completes_pseudowire_signalling(make_lab):
    net = make_lab({
        "nodes": {"pe": edge(1001), "frr": {"kind": "frr", "frr": FRR_PSEUDOWIRES},
                  "a": {"kind": "host"}},
        "links": [["pe", "frr"], circuit("a", "pe")]})

    def theirs():
        return {row["vcId"]: row for row in net.frr.vtysh_json("show l2vpn atom binding").values()}

    def disagreements():
        bindings = theirs()
        return [name for name, row in wires(net.pe).items()
                if bindings.get(row["pw-id"], {}).get("remoteLabel") != row.get("local-label", 0)]

    with Capture(net.pe, "to-frr") as capture:
        net.pe.configure({"pseudowire": [
            wire(name, number, "10.0.0.2", "to-a", vlan=number, **{"group-id": 9})
            for number, name in ((1, "with"), (2, "without"))]})
        # Once it has both labels, FRR finds that Linux cannot forward, and says so by each method.
        wait_until_equal(lambda: [(row.get("control-word"), row.get("status-tlv"),
                                   row.get("reason")) for row in wires(net.pe).values()],
                         [(True, True, "the peer is not forwarding (status 0x1)"),
                          (False, False, "the peer has given no label for PW ID 2")])
        wait_until_equal(disagreements, [])
    assert wires(net.pe)["with"]["remote-label"] == theirs()[1]["localLabel"]
    assert [theirs()[number]["remoteControlWord"] for number in (1, 2)] == [1, 0]
    assert [(row["remoteIfMtu"], row["remoteGroupID"], row["remoteVcType"])
            for row in theirs().values()] == [(1500, 9, "Ethernet")] * 2
    decoded = capture.tshark("ip.src == 10.0.0.1 && ldp.msg.tlv.fec.pw.pwid == 1",
                             "ldp.msg.tlv.fec.pw.pwtype", "ldp.msg.tlv.fec.vc.intparam.mtu")
    assert (int(decoded[0][0][0], 0), decoded[0][1][0]) == (5, "1500")
    assert not capture.tshark("ip.src == 10.0.0.1 && ldp && _ws.malformed")
