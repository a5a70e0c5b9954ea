"""What keeps a VRF apart on its edge router, and what that changes on the host."""

import signal

import pytest
from scapy.layers.inet import ICMP, TCP
from scapy.layers.inet6 import ICMPv6EchoReply, ICMPv6EchoRequest, IPerror6
from scapy.layers.l2 import Ether

from capture import Capture
from harness import wait_for, wait_until_equal
from streams import Stream, send_tcp, send_udp
from vpn import VERSIONS, explain, wait_for_vpns, without_reflector


def ping(node, destination, *options):
    return node.run("ping", "-c1", "-W1", *options, destination, check=False).stdout


def answers(node, destination):
    return " 1 received" in ping(node, destination)


def strays(capture):
    """The captured packets of the kinds that these tests send, or draw in answer."""
    kinds = (ICMP, TCP, ICMPv6EchoRequest, ICMPv6EchoReply, IPerror6)
    return [packet for packet in map(Ether, capture.frames) if any(map(packet.haslayer, kinds))]


def host_state(node):
    routes = "".join(node.run("ip", f"-{version}", "route", "show", "table", "all", "proto",
                              "177").stdout for version in VERSIONS)
    return [routes] + [sorted(node.run(*command.split()).stdout.splitlines()) for command in (
        "ip -4 rule", "ip -6 rule", "nft list ruleset")]


def test_the_edge_answers_within_the_vrf_and_nothing_crosses_tables(make_lab, backend):
    net = make_lab(without_reflector())
    for edge in (net.pe1, net.pe2):
        edge.sysctl({"ipv4/conf/all/rp_filter": 1})
    net.pe1.ip("route add default via 10.1.1.2")
    net.pe2.ip("route add default via 10.1.2.1")
    wait_for_vpns(net)
    for vrf, other in (("red", "blue"), ("blue", "red")):
        near, far = net[f"{vrf}1"], net[f"{vrf}2"]
        with Capture(net[f"{other}1"], "to-pe1") as bystander:
            for version in VERSIONS:
                assert answers(near, net.pe1.address_on(f"to-{vrf}1", version))
                assert answers(near, net.pe2.address_on(f"to-{vrf}2", version))
                assert "exceeded" in ping(near, far.address(version), "-t1")
                assert "exceeded" in ping(near, far.address(version), "-t3")
                assert send_tcp(near, far, 100_000, version)  # by path MTU discovery
        assert not strays(bystander)
    for address in (net.pe1.address(), net.p.address(), net.pe1.address(6), net.six1.address(6)):
        assert "nreachable" in ping(net.red1, address)
    with Capture(net.red1, "to-pe1") as red, Capture(net.blue1, "to-pe1") as blue:
        assert not answers(net.six1, net.red1.address(6))
    assert not strays(red) + strays(blue)

    with Capture(net.pe1, "to-p") as core:
        net.pe1.ip("address add 172.16.9.1/32 dev to-red1", "address add 172.16.8.1/24 dev to-red1",
                   "address add 10.9.9.9/32 dev lo")
        wait_for(lambda: "10.9.9.9/32" in net.p.ctl("show ldp binding"), "the global address")
    assert core.tshark("ldp.msg.tlv.addrl.addr", "ldp.msg.tlv.addrl.addr") == [[["10.9.9.9"]]]
    assert "172.16." not in net.pe1.ctl("show ldp binding")


def test_reloads_spare_other_vrfs_a_kill_fails_closed_and_a_stop_leaves_nothing(make_lab, backend):
    net = make_lab(without_reflector())
    wait_for_vpns(net)
    whole = net.pe1.config()
    with Stream(net.red1, net.red2) as stream:
        net.pe1.reload({**whole, "vrf": whole["vrf"][:1]})
        assert "to-blue1" not in net.pe1.ip("rule")
        wait_for(lambda: "172.16.1.0/24" in net.pe1.ctl("show ldp binding"), "a global subnet")
        net.pe1.reload(whole)
        wait_for(lambda: "172.16." not in net.pe1.ctl("show ldp binding"), "blue's subnet to go")
        net.pe1.reload({**whole, "vrf": whole["vrf"][:1]})
        net.pe1.ip("link set dev to-blue1 down", "link set dev to-blue1 name later")
        net.pe1.reload(whole)
        net.pe1.ip("link set dev later name to-blue1", "link set dev to-blue1 up")
        wait_for_vpns(net)
        assert send_udp(net.blue1, net.blue2, 5) == 5
    assert stream.received == stream.sent > 0

    red, blue = whole["vrf"]
    net.pe1.configure({"vrf": [{**red, "interface": blue["interface"]},
                               {**blue, "interface": red["interface"]}]})
    assert send_udp(net.blue1, net.red2, 5) == send_udp(net.blue2, net.red1, 5) == 5
    net.pe1.reload(whole)

    net.pe1.ip("route add default via 10.1.1.2")
    assert net.pe1.stop(signal.SIGKILL) == -signal.SIGKILL
    with Capture(net.pe1, "to-p") as core:
        for address in (net.red2.address(), net.p.address()):
            assert "Unreachable" in ping(net.red1, address)
    assert not any(ICMP in packet for packet in strays(core))
    net.pe1.start()
    wait_for_vpns(net)
    assert send_udp(net.red1, net.red2, 5) == send_udp(net.blue2, net.blue1, 5) == 5
    assert net.pe1.stop() == 0
    assert host_state(net.pe1) == host_state(net.rr)

    assert net.pe2.stop(signal.SIGKILL) == -signal.SIGKILL
    net.pe2.whence.write_config({"router-id": net.pe2.router_id})
    net.pe2.start()
    wait_until_equal(lambda: host_state(net.pe2)[::3], ["", []])
    assert "to-red2" not in net.pe2.ip("rule")


def test_two_customers_with_one_address_each_have_a_session(make_lab, backend):
    lab = without_reflector()
    nodes = lab["nodes"]
    session = {"import": "all", "export": "all", "connect-retry-interval": 1,
               "afi-safi": ["ipv4-unicast"]}
    for vrf, passive in (("red", True), ("blue", False)):
        nodes[f"{vrf}2"] = {"ldp": False, "addresses": ["192.168.0.1/32"], "whence": {"bgp": {
            "as": 64512, "network": [{"prefix": "192.168.0.1/32"}],
            "neighbor": [{"remote-address": "172.16.2.1", "peer-as": 65000, **session,
                          "passive": not passive, "password": vrf}]}}}
        nodes["pe2"]["whence"]["bgp"].setdefault("vrf", []).append({"name": vrf, "neighbor": [
            {"remote-address": "172.16.2.2", "interface": f"to-{vrf}2", "peer-as": 64512, **session,
             "passive": passive, "password": vrf}]})
    net = make_lab(lab)
    for vrf in ("red", "blue"):
        wait_for(lambda: "source-label" in explain(net.pe1, "192.168.0.1", vrf), "the CE's route")
        wait_for(lambda: "172.16.1.0/24 via 172.16.2.1 dev to-pe2" in
                 net[f"{vrf}2"].ip("route show table all"), "an ordinary kernel route")
        assert send_udp(net[f"{vrf}1"], net[f"{vrf}2"], 5, to="192.168.0.1") == 5
        assert answers(net[f"{vrf}1"], "192.168.0.1")


def test_a_linux_vrf_device_lends_its_table_for_as_long_as_it_exists(make_lab, backend):
    net = make_lab(without_reflector())
    if net.rr.run("ip", "link", "add", "red", "type", "vrf", "table", "1", check=False).returncode:
        pytest.skip("this kernel has no VRF devices; the guest's has")

    def tables():
        routes = net.pe1.ip("route show 172.16.2.0/24 table all").splitlines()
        return sorted(int(route.split(" table ")[1].split()[0]) for route in routes)

    for vrf, table in (("red", 10), ("blue", 20)):
        net.pe1.ip(f"link add {vrf} up type vrf table {table}",
                   f"link set to-{vrf}1 master {vrf}")
    net.pe1.ip("route add default via 10.1.1.2")
    wait_for_vpns(net)
    wait_until_equal(tables, [10, 20])
    for version in VERSIONS:
        for vrf in ("red", "blue"):
            site, far = net[f"{vrf}1"], net[f"{vrf}2"]
            wait_for(lambda: answers(site, net.pe1.address_on(f"to-{vrf}1", version)))
            assert send_udp(site, far, 3, version) == send_udp(far, site, 3, version) == 3
            assert "exceeded" in ping(site, far.address(version), "-t1")
    assert "Unreachable" in ping(net.red1, net.p.address())
    assert " 1 received" in ping(net.pe1, net.red2.address(), "-Ired")

    net.pe1.ip("link del blue")
    wait_until_equal(tables, [10, 7768001])
    assert send_udp(net.blue1, net.blue2, 3) == 3
    assert net.pe1.stop() == 0
    assert "172.16.1.0/24" in net.pe1.ip("route show table 10")
    assert not net.pe1.ip("route show table all proto 177")
