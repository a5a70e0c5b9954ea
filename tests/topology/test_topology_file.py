"""Topology files, and the networks that the lab makes of them."""

import json

import pytest

from whence_lab import topology
from whence_lab.errors import LabError

from capture import Capture
from streams import Stream, send_tcp, send_udp

TWO = "[nodes]\na = {}\nb = {}\n"


@pytest.mark.parametrize("text, message", [
    ("", "a lab has 1 to 4095 nodes"),
    ("[nodes\n", "not valid TOML: Expected ']' at the end of a table declaration (at line 1"),
    ("link = []\n" + TWO, "unknown key 'link'; did you mean 'links'?"),
    ("routing = 'rip'\n" + TWO, "unknown routing 'rip'; the choices are static, ospf, none"),
    ("ipv6 = 1\n" + TWO, "ipv6 must be true or false, not 1"),
    ("nodes.a = 'frr'", "nodes.a: expected a table, not 'frr'"),
    ("nodes.a.kind = 'fr'", "nodes.a: unknown kind 'fr'; did you mean 'frr'?"),
    ("nodes.'../x' = {}", "nodes.../x: a node's name is a lower-case letter"),
    ("nodes.a.router-id = '1.2.3'", "nodes.a: bad address: Expected 4 octets in '1.2.3'"),
    ("nodes.a.addresses = [1]", "nodes.a: addresses must be a list of strings"),
    ("nodes.a.config = 'gone.json'", "nodes.a: config: there is no file"),
    ("nodes.a = { kind = 'host', whence = {} }", "whence is for nodes of kind whence, not host"),
    ("nodes.a.router-id = '10.0.0.2'\nnodes.b = {}", "router-id of a (10.0.0.2/32) overlaps"),
    ("links = [['a', 'c']]\n" + TWO, "link 1: unknown node 'c'; the choices are a, b"),
    ("links = [['a', 'a']]\n" + TWO, "link 1: a link joins two or more different nodes"),
    ("links = [{ nodes = ['a', 'b'], cost = 0 }]\n" + TWO, "link 1: cost: 0 is outside 1..65535"),
    ("links = [{ nodes = ['a', 'b'], interface = 'x y' }]\n" + TWO, "interface 'x y': use 1 to"),
    ("links = [{ nodes = ['a', 'b'], interface = 'lo' }]\n" + TWO, "a already has an interface"),
    ("links = [{ nodes = ['a', 'b'], subnets = ['10.9.0.1/24'] }]\n" + TWO, "has host bits set"),
    ("links = [{ nodes = ['a', 'b'], subnets = ['10.9.0.1/32'] }]\n" + TWO, "too small for 2"),
    ("links = [{ nodes = ['a', 'b'], subnets = ['fd00::/64'] }]\n" + TWO, "needs ipv6 = true"),
    ("links = [['a', 'b'], { nodes = ['a', 'b'], subnets = ['10.1.0.0/16'] }]\n" + TWO,
     "link 2 (10.1.0.0/16) overlaps link 1 (10.1.1.0/24)"),
])
def test_a_bad_file_is_refused_with_its_name_the_place_and_the_cause(tmp_path, text, message):
    path = tmp_path / "bad.toml"
    path.write_text(text)
    with pytest.raises(LabError) as refusal:
        topology.load(path)
    assert str(refusal.value).startswith(f"{path}: ")
    assert message in str(refusal.value)


def interfaces_towards(node, prefix):
    route, = json.loads(node.run("ip", "-json", "-6" if ":" in prefix else "-4", "route", "show",
                                 prefix).stdout)
    return {hop["dev"] for hop in route.get("nexthops", [route])}


def test_static_routes_take_every_shortest_path_and_never_cross_a_host(make_lab):
    router, host = {"kind": "router"}, {"kind": "host"}
    net = make_lab({
        "ipv6": True,
        "nodes": {"a": router, "b": router, "c": router, "d": router, "near": host, "far": host},
        "links": [["a", "b"], ["a", "b"], {"nodes": ["a", "c"], "subnets": ["10.9.0.0/31"]},
                  {"nodes": ["b", "d"], "cost": 2}, {"nodes": ["c", "d", "far"], "cost": 2},
                  {"nodes": ["a", "d"], "cost": 4}, ["near", "a"], ["near", "d"]]})
    assert interfaces_towards(net.a, net.d.address(4)) == {"to-b", "to-b-2", "to-c"}
    assert interfaces_towards(net.a, net.d.address(6)) == {"to-b", "to-b-2"}

    for version in (4, 6):
        with Capture(net.far, "lan5") as capture:
            assert send_udp(net.near, net.far, 100, version) == 100
        assert len(capture.tshark("udp")) == 100
        assert send_tcp(net.near, net.far, 1 << 20, version)


def test_a_stream_notices_loss(make_lab):
    net = make_lab({"nodes": {"a": {"kind": "router"}, "b": {"kind": "router"}},
                    "links": [{"nodes": ["a", "b"], "bridge": True}]})
    with Stream(net.a, net.b) as stream:
        stream.wait_for_more(50)
        net.b.run("nft", "add table ip t; add chain ip t c { type filter hook input priority 0; };"
                  "add rule ip t c meta l4proto udp numgen inc mod 1000000 < 7 drop")
        stream.wait_for_more(50)
    assert stream.sent - stream.received == 7
