"""VPN traffic through and to FRR routers, which forward with the kernel's MPLS."""

import json

import pytest

from capture import Capture
from forwarding import SLI
from harness import wait_for, wait_until_equal
from streams import send_udp
from test_kernel_backend import ip, kernel_labels, vpn_edge

pytestmark = pytest.mark.parametrize("backend", ["kernel"])

FRR_EDGE = """
router bgp 65000
 bgp router-id 10.0.0.3
 no bgp default ipv4-unicast
 neighbor 10.0.0.1 remote-as 65000
 neighbor 10.0.0.1 update-source 10.0.0.3
 neighbor 10.0.0.1 timers connect 1
 address-family ipv4 vpn
  neighbor 10.0.0.1 activate
 exit-address-family
exit
"""
FRR_VRF = ["configure", "router bgp 65000 vrf red", "bgp router-id 10.0.0.3",
           "address-family ipv4 unicast", "redistribute connected", "label vpn export auto",
           "rd vpn export 65000:3", "rt vpn both 65000:1", "import vpn", "export vpn"]


def test_vpns_cross_an_frr_transit_router_and_reach_an_frr_edge(make_lab, backend):
    """The whence edges pe1 and pe2, and FRR's pe3, each with a host, around FRR's p."""
    net = make_lab({
        "nodes": {"pe1": vpn_edge(1, 2, 3), "pe2": vpn_edge(2, 1),
                  "pe3": {"kind": "frr", "frr": FRR_EDGE}, "p": {"kind": "frr"},
                  **{f"h{number}": {"kind": "host"} for number in (1, 2, 3)}},
        "links": [*([f"pe{number}", "p"] for number in (1, 2, 3)),
                  *({"nodes": [f"pe{number}", f"h{number}"], "routed": False}
                    for number in (1, 2, 3))]})
    for node in (net.p, net.pe3):
        node.sysctl({f"mpls/conf/{port.name}/input": 1 for port in node.lab_node.plan.ports})
    for node, interface in ((net.pe1, "to-h1"), (net.pe3, "to-h3")):
        node.ip("link add red type vrf table 10", "link set red up",
                f"link set {interface} master red")
    wait_for(lambda: "red id" in net.pe3.vtysh("show vrf"), "FRR to see its VRF")
    net.pe3.vtysh(*FRR_VRF)

    def source_label(node, host):
        return node.whence.query("explain", host.address(), "vrf", "red").get("source-label")

    wait_until_equal(lambda: (source_label(net.pe1, net.h2), source_label(net.pe2, net.h1)),
                     (1001, 1002))
    wait_until_equal(lambda: list(kernel_labels(net.p).values()), ["ldp"] * 3)
    with Capture(net.pe1, "to-p") as before, Capture(net.pe2, "to-p") as after:
        assert send_udp(net.h1, net.h2, 100) == 100
    assert send_udp(net.h2, net.h1, 37) == 37
    assert (net.pe2.sources(), net.pe1.sources()) == ({1001: 100}, {1002: 37})
    vpn_label = net.pe2.show("vrf")["vrfs"]["vrf"][0]["label"]
    for capture, transport in ((before, 1), (after, 0)):
        assert [[entry.label for entry in stack[transport:]] for stack in capture.stacks()
                if len(stack) > 1] == [[vpn_label, SLI, 1001]] * 100

    for node, host in ((net.pe1, net.h3), (net.pe3, net.h1)):
        wait_for(lambda: "mpls" in ip(node, "route", "show", "table", 10, "match", host.address()),
                 f"{node.name}'s route")
    wait_for(lambda: any(route.get("dev") == "red"
                         for route in json.loads(ip(net.pe3, "-M", "route"))), "FRR's VPN label")
    assert [route["protocol"] for route in json.loads(ip(net.pe1, "-M", "route"))
            if route.get("dev") == "red"] == ["177"]
    assert send_udp(net.h1, net.h3, 20) == send_udp(net.h3, net.h1, 20) == 20
    assert net.pe1.sources() == {1002: 37}
    assert net.pe1.drops() == net.pe2.drops() == {}
