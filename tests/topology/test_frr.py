"""whence and FRR's ldpd, over routes from FRR's ospfd and ospf6d on every node."""

import pytest

from capture import Capture
from harness import edge, wait_for, wait_until_equal
from streams import send_udp

FRR_LABELS = {"imp-null": 3, "exp-null": 0, "-": None}


def frr_bindings(node):
    return node.vtysh_json("show mpls ldp binding").get("bindings", [])


def frr_label(text):
    return FRR_LABELS[text] if text in FRR_LABELS else int(text)


def disagreements(routers, frr, fecs):
    """Where a router and FRR do not each have a label for a FEC, and hold the other's."""
    theirs = {(row["neighborId"], row["prefix"]):
              (frr_label(row["remoteLabel"]), frr_label(row["localLabel"]))
              for row in frr_bindings(frr)}
    ours = {(router.router_id, row["fec"]): (row.get("local-label"), peer.get("received-label"))
            for router in routers for row in router.show("ldp binding").get("binding", [])
            for peer in row.get("peer", []) if peer["lsr-id"] == frr.router_id}
    keys = [(router.router_id, fec) for router in routers for fec in fecs]
    return [(key, ours.get(key), theirs.get(key)) for key in keys
            if None in ours.get(key, [None]) or ours[key] != theirs.get(key)]


def loopbacks(node):
    return [f"{node.address(4)}/32", f"{node.address(6)}/128"]


@pytest.mark.parametrize("md5", [False, True], ids=["plain", "md5"])
@pytest.mark.parametrize("transport", ["ipv4", "ipv6"])
def test_bindings_are_exchanged_in_both_roles_and_frr_stops_source_labels(make_lab, transport, md5):
    # The higher address connects, so FRR is active towards `low` and passive towards `high`.
    ldp = {"prefer": transport}
    lines = ["dual-stack transport-connection prefer ipv4"] if transport == "ipv4" else []
    if md5:
        ldp["peer"] = [{"lsr-id": "10.0.0.2", "password": "s3cret"}]
        lines += [f"neighbor 10.0.0.{number} password s3cret" for number in (1, 3)]
    net = make_lab({
        "routing": "ospf", "ipv6": True, "links": [["low", "frr"], ["frr", "high"]],
        "nodes": {"low": edge(1001, ldp=ldp),
                  "frr": {"kind": "frr", "frr": "\n".join(["mpls ldp", *lines, "exit"])},
                  "high": edge(1003, ldp=ldp)}})

    with Capture(net.low, "to-frr") as low, Capture(net.high, "to-frr") as high:
        for node, role in ((net.low, "passive"), (net.high, "active")):
            session = wait_for(node.sessions, f"a session at {node.name}")[net.frr.router_id]
            assert (session["role"], session["md5"]) == (role, md5)
            assert session["transport-address"] == net.frr.address(int(transport[-1]))
        edges = (net.low, net.high)
        fecs = [fec for node in net.nodes.values() for fec in loopbacks(node)]
        wait_until_equal(lambda: disagreements(edges, net.frr, fecs), [])

        # A new address at each end crosses OSPF and LDP, and then goes again.
        added = {net.low: "10.9.1.1/32", net.high: "10.9.3.1/32"}
        for node, fec in added.items():
            node.ip(f"address add {fec} dev lo")
        wait_until_equal(lambda: disagreements(edges, net.frr, added.values()), [])
        for node, fec in added.items():
            node.ip(f"address del {fec} dev lo")
        wait_until_equal(lambda: [row for row in frr_bindings(net.frr) if row["remoteLabel"] != "-"
                                  and row["prefix"] in added.values()], [])

    for node, capture in zip(edges, (low, high)):
        rows = capture.tshark("ldp", "tcp.stream", "tcp.options.md5.digest", "eth.src",
                              "ldp.msg.tlv.hello.gtsm", "_ws.malformed")
        mac = node.mac("to-frr")
        ours = [row for row in rows if row[2] == [mac]]
        assert {bool(digest) for stream, digest, *_ in rows if stream} == {md5}
        assert not any(malformed for *_, malformed in ours)
        # FRR takes GTSM for an IPv4 session from the last Hello that it heard, of either family.
        assert transport == "ipv6" or {flag for row in ours for flag in row[3]} == {"1"}

    for fec in loopbacks(net.frr) + loopbacks(net.high):
        decision = net.low.explain(fec)
        assert "source-label" not in decision
        assert f"(LSR {net.frr.router_id}) did not signal SLC" in decision["reason"]

    # FRR's node forwards no labels on most kernels, so only what leaves `low` is judged.
    with Capture(net.low, "to-frr") as capture, net.low.socket() as probe:
        assert send_udp(net.low, net.frr, 10) == 10
        probe.sendto(b"", (net.high.address(), 9))
        wait_for(capture.stacks, "a labelled frame")
    label, = {frr_label(row["localLabel"]) for row in frr_bindings(net.frr)
              if row["prefix"] == loopbacks(net.high)[0]}
    assert [[entry.label for entry in stack] for stack in capture.stacks()] == [[label]]
    for node in edges:
        assert node.sessions()[net.frr.router_id]["sessions-established"] == 1


def test_source_labels_follow_ospf_around_a_failed_link(make_lab, backend):
    net = make_lab({"routing": "ospf", "ipv6": True,
                    "nodes": {"a": edge(1001), "b": {}, "c": edge(1003), "frr": {"kind": "frr"}},
                    "links": [["a", "b"], ["b", "c"], ["a", "frr"],
                              {"nodes": ["frr", "c"], "cost": 2}]})
    # Until OSPF has the link between them, FRR's LDP packets reach c through a, and count as a's.
    for version in (4, 6):
        far = net.c.address(version)
        wait_for(lambda: "to-c" in net.frr.run("ip", f"-{version}", "route", "show", far).stdout,
                 "the direct route")
        net.a.wait_for_source_label(far, 1001)
    net.c.ctl("clear counters")
    for version in (4, 6):
        assert send_udp(net.a, net.c, 10, version) == 10
    wait_until_equal(net.c.sources, {1001: 20})

    net.a.ip("link set dev to-b down")
    for version in (4, 6):
        wait_for(lambda: f"(LSR {net.frr.router_id}) did not signal SLC"
                 in net.a.explain(net.c.address(version))["reason"], "the path through FRR")
