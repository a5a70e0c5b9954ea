"""Domain-wide labels, source routes and bypasses: draft-tian-mpls-lsp-source-route-01."""

import contextlib
import socket
import struct

import pytest

from capture import Capture, tshark_all
from harness import SOURCE, wait_for, wait_until_equal
from source_routes import RANGE, bound, hops, protected, wait_for_protection
from streams import Stream, send_udp

LABS = SOURCE / "etc/labs"


def routes(node):
    return {row["name"]: row for row in node.show("source-route")["source-routes"]["source-route"]}


def wait_for_stack(node, name, labels):
    wait_until_equal(lambda: [path.get("out-labels", [])
                              for path in routes(node)[name].get("path", [])], [labels])


def wait_for_action(node, label, action):
    wait_until_equal(lambda: [row["action"] for row in node.show("forwarding").get("label", [])
                              if row["in-label"] == label], [action])


def trace(net, sender, receiver, to, links):
    """One datagram's labels, less 800000, and top TTL on each link. None where it did not pass."""
    with contextlib.ExitStack() as stack:
        captures = [stack.enter_context(Capture(net[near], f"to-{far}")) for near, far in links]
        assert send_udp(sender, receiver, 1, to=to) == 1
    # One run of tshark reads them all, and the sender's Ethernet address tells the links apart.
    rows = tshark_all(captures, f"udp && ip.dst == {to}", "eth.src", "mpls.label", "mpls.ttl",
                      "ip.ttl")
    seen = {mac: ([int(label) - 800000 for label in labels], int((ttls + ip_ttl)[0]))
            for (mac,), labels, ttls, ip_ttl in rows}
    assert len(seen) == len(rows)
    return [seen.get(net[near].mac(f"to-{far}")) for near, far in links]


def test_figure_1_strict_loose_and_without_php(make_lab, backend):
    net = make_lab(LABS / "source-routes.toml")
    path = ["ad", "de", "ef", "fc"]
    wait_for_stack(net.a, "strict", [800050, 800060, 800030])
    for node, label in (("d", 800050), ("e", 800060), ("f", 800030)):
        wait_for_action(net[node], label, "pop")
    wait_for_action(net.e, 800030, "swap")
    assert trace(net, net.a, net.c, "10.9.0.1", path) == [
        ([50, 60, 30], 64), ([60, 30], 63), ([30], 62), ([], 61)]
    wait_for_stack(net.a, "loose", [800050, 800030])
    assert trace(net, net.a, net.c, "10.9.0.2", path) == [
        ([50, 30], 64), ([30], 63), ([30], 62), ([], 61)]

    for node in "adef":
        net[node].configure({"ldp": {"domain-wide-php": False}, "forwarding": {"ttl-mode": "pipe"}})
    for node, label in (("d", 800050), ("e", 800060), ("f", 800030)):
        wait_for_action(net[node], label, "swap")
    wait_for_stack(net.a, "strict", [800040, 800050, 800060, 800030])
    assert trace(net, net.a, net.c, "10.9.0.1", path) == [
        ([40, 50, 60, 30], 255), ([50, 60, 30], 254), ([60, 30], 253), ([30], 252)]
    # Linux pushes these labels itself, and does not count by prefix.
    assert routes(net.a)["strict"]["packets"] == ("0" if backend == "kernel" else "2")


def test_figure_2_an_lm_address_takes_the_costly_link(make_lab):
    net = make_lab(LABS / "costly-link.toml")
    wait_for_stack(net.w, "loopback", [800100])
    wait_for_stack(net.w, "link", [800010])
    links = ["wx", "xz", "xy"]
    assert trace(net, net.w, net.y, "10.9.0.1", links) == [([100], 64), ([100], 63), None]
    assert trace(net, net.w, net.y, "10.9.0.2", links) == [([10], 64), None, ([], 63)]


def test_a_source_route_changes_without_loss(make_lab, backend):
    def route(*numbers):
        return {"source-route": [{"name": "r", "hop": hops(*numbers),
                                  "destination": ["10.0.0.4/32", "2001:db8::4/128"]}]}

    net = make_lab({"ipv6": True, "links": [["a", "b"], ["a", "c"], ["b", "d"], ["c", "d"]],
                    "nodes": {"a": bound(1, **route(2, 4)), "b": bound(2), "c": bound(3),
                              "d": bound(4)}})
    for node in (net.b, net.c):
        wait_for_action(node, 801004, "pop")
    wait_for_stack(net.a, "r", [801004, 11, 1001])
    assert "(source route r)" in net.a.explain(net.d.address())["reason"]
    assert send_udp(net.a, net.d, 5, version=6) == 5

    with Stream(net.a, net.d, flows=4, rate=400) as stream:
        stream.wait_for_more(20)
        net.a.configure(route(3, 2, 4))
        wait_for_stack(net.a, "r", [801002, 801004, 11, 1001])
        stream.wait_for_more(20)
        net.d.reload({**net.d.config(), "ldp": {**net.d.config()["ldp"], "domain-wide-label": [
            {"prefix": "10.0.0.4/32", "label": 800044}]}})
        wait_for_stack(net.a, "r", [801002, 800044, 11, 1001])
        stream.wait_for_more(20)
        net.b.configure({"ldp": {"domain-wide-label": []}})
        wait_until_equal(lambda: routes(net.a)["r"].get("reason"),
                         "hop 10.0.0.2/32 has no domain-wide label")
        stream.wait_for_more(20)
    assert stream.received == stream.sent
    wait_until_equal(net.d.sources, {1001: stream.sent + 5})


def test_two_routers_with_one_label_conflict_and_recover_beside_frr(make_lab):
    net = make_lab({"links": [["head", "hub"], ["hub", "one"], ["hub", "two"], ["hub", "frr"]],
                    "nodes": {"head": bound(1), "hub": bound(2), "one": bound(3, 800003),
                              "two": bound(4), "frr": {"kind": "frr"}}})

    def binding(node):
        return net.hub.show(f"ldp binding {node.address()}").get("binding", [{}])[0]

    def frr_labels():
        return {row["prefix"]: row["remoteLabel"] for row in
                net.frr.vtysh_json("show mpls ldp binding").get("bindings", []) if row["inUse"]}

    wait_until_equal(lambda: binding(net.one).get("local-label"), 800003)
    net.two.configure(bound(4, 800003)["whence"])
    wait_until_equal(lambda: binding(net.two).get("conflict"),
                     "domain-wide label 800003 belongs to 10.0.0.3/32")
    assert binding(net.two)["local-label"] < 800000
    wait_until_equal(lambda: net.two.sessions()["10.0.0.2"].get("last-advisory"), "DWL conflict")
    wait_until_equal(lambda: net.head.explain("10.0.0.4")["path"][0].get("out-labels"),
                     [binding(net.two)["local-label"], 11, 1001])
    for node in (net.one, net.two):
        assert send_udp(net.head, node, 5) == 5
        wait_until_equal(node.sources, {1001: 5})

    # The label passes to the second router once every peer, FRR too, has released it.
    net.one.configure(bound(3, 800033)["whence"])
    wait_until_equal(lambda: binding(net.two).get("local-label"), 800003)
    assert "conflict" not in binding(net.two)
    net.hub.configure({"ldp": {"domain-wide-label": [
        {"prefix": f"{net.hub.address_on('to-frr')}/32", "label": 800099, "longest-match": True}]}})
    wait_until_equal(lambda: [frr_labels().get(fec) for fec in hops(3, 4)], ["800033", "800003"])
    wait_for(lambda: net.head.explain(net.frr.address())["path"][0].get("out-labels"), "an LSP")
    assert send_udp(net.head, net.frr, 5) == 5
    with_frr = net.hub.sessions()[net.frr.router_id]
    assert with_frr["sessions-established"] == 1 and "last-advisory" not in with_frr


@pytest.mark.parametrize("bypass, stack, failed", [
    ((4, 5, 3), [801005, 801003, 801006], ["to-a"]),
    ((4, 5), [801005, 801006], ["to-a", "to-d"])], ids=["link", "node"])
def test_a_bypass_takes_the_traffic_before_any_route_changes(make_lab, backend, bypass, stack,
                                                             failed):
    net = make_lab(protected(*bypass))
    assert wait_for_protection(net) == stack
    for interface in failed:
        net.b.ip(f"link set dev {interface} down")
    wait_for(lambda: net.b.router_id not in net.a.sessions(), "the session to end")
    assert send_udp(net.head, net.tail, 10) == 10
    wait_until_equal(net.tail.sources, {1001: 10})


def test_no_domain_wide_label_crosses_a_boundary(make_lab, backend):
    net = make_lab({"links": [["outside", "border"], ["border", "inside"]],
                    "nodes": {"outside": {"whence": RANGE}, "inside": bound(2),
                              "border": bound(3, **{"boundary-interface": ["to-outside"]})}})
    wait_for_action(net.border, 801002, "pop")
    towards_outside = wait_for(
        lambda: net.border.show("forwarding 10.0.0.1").get("label"), "a label")[0]["in-label"]

    def send(node, *labels):
        stack = b"".join(struct.pack("!I", label << 12 | (i == len(labels)) << 8 | 64)
                         for i, label in enumerate(labels, 1))
        macs = net.border.mac(f"to-{node.name}") + node.mac("to-border")
        with node.socket(socket.AF_PACKET, socket.SOCK_RAW) as raw:
            raw.sendto(bytes.fromhex(macs.replace(":", "") + "8847") + stack + bytes(40),
                       ("to-border", 0))

    send(net.outside, 801002)
    send(net.outside, towards_outside, 500, 899999)
    send(net.outside, 900000)
    send(net.inside, towards_outside, 500, 800000)
    wait_until_equal(net.border.drops, {"boundary-in": 2, "boundary-out": 1, "unknown-label": 1})
