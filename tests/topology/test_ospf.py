"""SIs and SLC through FRR's ospfd, across an FRR router that drops LDP's signal."""

from whence_lab.frr import Frr

from capture import Capture
from harness import edge, wait_for, wait_until_equal

OPAQUE = "router ospf\n capability opaque\nexit"


def learned(node):
    return {row["identifier"]: (row["router"], row["origin"])
            for row in node.show("sources").get("source", []) if row["origin"] != ["local"]}


def test_ospf_names_sources_and_vouches_for_their_routers(make_lab):
    many = range(100, 355)  # more than one LSA holds
    second = {"source-label": {"policy": [{"prefix": f"10.9.{i - 100}.0/24", "identifier": i}
                                          for i in many]}}
    net = make_lab({"routing": "ospf", "links": [["a", "core"], ["core", "b"]],
                    "nodes": {"a": {**edge(1001, ospf={}), "frr": OPAQUE},
                              "core": {"kind": "frr", "frr": OPAQUE},
                              "b": {**edge(1003, ospf={}, **second), "frr": OPAQUE}}})
    from_b = {identifier: (net.b.router_id, ["ospf"]) for identifier in (*many, 1003)}
    wait_until_equal(lambda: learned(net.a), from_b)
    wait_until_equal(lambda: learned(net.b), {1001: (net.a.router_id, ["ospf"])})
    assert "250.0.0.0" in net.core.vtysh("show ip ospf database")

    net.a.wait_for_source_label(net.b.address(), 1001)
    assert "floods its SI in OSPF" in net.a.explain(net.b.address())["reason"]
    assert "source-label" not in net.a.explain(net.core.address())
    with Capture(net.a, "to-core") as capture, net.a.socket() as probe:
        probe.sendto(b"", (net.b.address(), 9))
        stack, = wait_for(capture.stacks, "a labelled frame")
    assert [entry.label for entry in stack[1:]] == [11, 1001]

    # Only a capable egress floods an LSA.
    net.b.configure({"source-label": {"egress": False}})
    wait_until_equal(lambda: learned(net.a), {})
    net.a.wait_for_source_label(net.b.address(), None)
    net.b.configure({"source-label": {"egress": True}})
    wait_until_equal(lambda: learned(net.a), from_b)

    net.a.lab_node.suite(Frr).restart("ospfd")
    wait_for(lambda: net.a.log().count("connected to ospfd") == 2, "a second connection")
    wait_until_equal(lambda: learned(net.a), from_b)
    net.a.configure({"source-label": {"identifier": 1002}})
    wait_until_equal(lambda: learned(net.b), {1002: (net.a.router_id, ["ospf"])})


def test_an_absent_ospfd_is_named_in_show(make_lab):
    net = make_lab({"nodes": {"a": edge(1001, ospf={})}, "links": []})
    state = wait_for(lambda: (state := net.a.show("ospf")).get("problem") and state, "a problem")
    assert not state["connected"]
    assert "127.0.0.1 port 2607 does not answer" in state["problem"]


def test_an_ospfd_that_has_no_instance_yet_is_left_alive(make_lab):
    elsewhere = OPAQUE.replace("ospf", "ospf vrf other")
    net = make_lab({"links": [["a", "b"]],
                    "nodes": {"a": {**edge(1001, ospf={}), "frr": elsewhere}, "b": {}}})
    wait_for(lambda: "runs on no interface" in net.a.show("ospf").get("problem", ""), "a refusal")
    assert not net.a.show("ospf")["connected"]

    net.a.vtysh("configure", "router ospf", "capability opaque", "interface to-b", "ip ospf area 0")
    wait_for(lambda: net.a.show("ospf")["connected"], "a subscription")
