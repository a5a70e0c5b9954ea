"""whence and FRR's ldpd, over routes from FRR's ospfd and ospf6d on every node."""

import pytest

from capture import Capture
from harness import edge, wait_for, wait_until_equal
from streams import send_udp

FRR_LABELS = {"imp-null": 3, "exp-null": 0, "-": None}


def frr_bindings(node, fec):
    return [row for row in node.vtysh_json("show mpls ldp binding").get("bindings", [])
            if row["prefix"] == fec]


def frr_label(text):
    return FRR_LABELS[text] if text in FRR_LABELS else int(text)


def exchanged(whence, frr, fec):
    """Whether each has a label for the FEC, and holds the other's."""
    ours = [(row.get("local-label"), peer.get("received-label"))
            for row in whence.show(f"ldp binding {fec}").get("binding", [])
            for peer in row.get("peer", []) if peer["lsr-id"] == frr.router_id]
    theirs = [(frr_label(row["remoteLabel"]), frr_label(row["localLabel"]))
              for row in frr_bindings(frr, fec) if row["neighborId"] == whence.router_id]
    return ours and ours == theirs and None not in ours[0]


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
            for fec in loopbacks(net.low) + loopbacks(net.frr) + loopbacks(net.high):
                wait_for(lambda: exchanged(node, net.frr, fec), f"{fec} at {node.name}")

        # A change at each end crosses OSPF and LDP, and then goes again.
        for origin, far in ((net.low, net.high), (net.high, net.low)):
            fec = f"10.9.{origin.router_id[-1]}.1/32"
            origin.ip(f"address add {fec} dev lo")
            for node in (origin, far):
                wait_for(lambda: exchanged(node, net.frr, fec), f"{fec} at {node.name}")
            origin.ip(f"address del {fec} dev lo")
            wait_until_equal(lambda: [row for row in frr_bindings(net.frr, fec)
                                      if row["neighborId"] == origin.router_id], [])

    for capture in (low, high):
        signatures = capture.tshark("ldp && tcp && !_ws.malformed", "tcp.options.md5.digest")
        assert {bool(digest) for digest, in signatures} == {md5}

    for fec in loopbacks(net.frr) + loopbacks(net.high):
        decision = net.low.explain(fec)
        assert "source-label" not in decision
        assert f"(LSR {net.frr.router_id}) did not signal SLC" in decision["reason"]

    # FRR's node forwards no labels on most kernels, so only what leaves `low` is judged.
    with Capture(net.low, "to-frr") as capture, net.low.socket() as probe:
        assert send_udp(net.low, net.frr, 10) == 10
        probe.sendto(b"", (net.high.address(), 9))
        wait_for(capture.stacks, "a labelled frame")
    label = frr_label(frr_bindings(net.frr, loopbacks(net.high)[0])[0]["localLabel"])
    assert [[entry.label for entry in stack] for stack in capture.stacks()] == [[label]]
    for node in (net.low, net.high):
        assert node.sessions()[net.frr.router_id]["sessions-established"] == 1


def test_source_labels_follow_ospf_around_a_failed_link(make_lab, backend):
    net = make_lab({"routing": "ospf", "ipv6": True,
                    "nodes": {"a": edge(1001), "b": {}, "c": edge(1003), "frr": {"kind": "frr"}},
                    "links": [["a", "b"], ["b", "c"], ["a", "frr"],
                              {"nodes": ["frr", "c"], "cost": 2}]})
    for version in (4, 6):
        net.a.wait_for_source_label(net.c.address(version), 1001)
        assert send_udp(net.a, net.c, 10, version) == 10
    wait_until_equal(net.c.sources, {1001: 20})

    net.a.ip("link set dev to-b down")
    for version in (4, 6):
        wait_for(lambda: f"(LSR {net.frr.router_id}) did not signal SLC"
                 in net.a.explain(net.c.address(version))["reason"], "the path through FRR")
