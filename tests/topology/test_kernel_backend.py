"""What is particular to the kernel backend: what Linux forwards, and how its table is kept."""

import json
import signal
import socket
import subprocess
from pathlib import Path

import pytest
from scapy.layers.l2 import Ether

from whence_lab.errors import LabError
from whence_lab.topology import merge

from capture import Capture
from forwarding import SLI, VERSIONS, datagram, frame, in_label, inject
from harness import edge, wait_for, wait_until_equal
from streams import Stream, send_tcp, send_udp

pytestmark = pytest.mark.parametrize("backend", ["kernel"])

PROTOCOL = "177"
PLAIN = {"source-label": {"impose": False}}


def chain(make_lab, **backends):
    """h1 - a - p - q - b, where a pushes a label but no source label."""
    nodes = {"h1": {"kind": "host"}, "a": edge(1001, **PLAIN), "p": {}, "q": {}, "b": edge(1002)}
    for name, backend in backends.items():
        nodes[name] = merge(nodes[name], {"whence": {"forwarding": {"backend": backend}}})
    net = make_lab({"ipv6": True, "nodes": nodes,
                    "links": [["h1", "a"], ["a", "p"], ["p", "q"], ["q", "b"]]})
    wait_for_lsp(net)
    return net


def out_labels(node, destination):
    return [path.get("out-labels") for path in node.explain(destination).get("path", [])]


def wait_for_lsp(net):
    for far in map(net.b.address, VERSIONS):
        for node, peer in ((net.p, net.q), (net.a, net.p)):
            wait_for(lambda: [stack[0] for stack in out_labels(node, far) if stack]
                     == [in_label(peer, far)], f"{node.name}'s label for {far}")


def ip(node, *words):
    command = ["ip", "-json", "-details", *map(str, words)]
    return node.call(lambda: subprocess.check_output(command, text=True))


def kernel_labels(node):
    """The protocol of each label in Linux's table."""
    return {int(route["dst"]): route["protocol"] for route in json.loads(ip(node, "-M", "route"))}


def sysctl(node, name):
    return int(node.call(Path("/proc/sys/net/mpls", name).read_text))


def label_row(node, label):
    return next(row for row in node.show("forwarding")["label"] if row["in-label"] == label)


def test_linux_pushes_swaps_and_pops_while_the_daemons_are_stopped(make_lab, backend):
    net = chain(make_lab)
    label = in_label(net.p, net.b.address())
    assert kernel_labels(net.p)[label] == kernel_labels(net.q)[in_label(net.q, net.b.address())] \
        == PROTOCOL
    net.p.ctl("clear counters")
    routers = (net.a, net.p, net.q)
    for node in routers:
        node.process.send_signal(signal.SIGSTOP)
    with Capture(net.q, "to-p") as wire:
        assert [send_udp(net.h1, net.b, 10, version, size=72) for version in VERSIONS] == [10, 10]
    assert send_udp(net.h1, net.b, 1, size=1496 - 28) == 1
    for node in routers:
        node.process.send_signal(signal.SIGCONT)
    assert [len(stack) for stack in wire.stacks()] == [1] * 20
    assert (label_row(net.p, label)["packets"], label_row(net.p, label)["bytes"]) == ("11", "2496")
    assert [node.drops() for node in routers] == [{}] * 3

    # Each change moves a's push, and the traffic of p's and q's labels, to the other forwarder.
    with Stream(net.h1, net.b, rate=400, flows=4) as stream:
        for impose in (True, False) * 2:
            net.a.configure({"source-label": {"impose": impose}})
            assert ("encap" in ip(net.a, "route", "get", net.b.address())) != impose
            stream.wait_for_more(20)
    assert stream.received == stream.sent
    assert [node.drops() for node in routers] == [{}] * 3


def crossings(net):
    """The probes' bytes on each core link, with 0 for the value of the LSP's label."""
    far = net.b.address
    labelled = [frame(net.p, "to-a", [in_label(net.p, far(version)), *tail],
                      datagram(net.h1, net.b, version) / bytes(40), ttl=9)
                for version in VERSIONS for tail in ([], [SLI, 1001])]
    labelled.append(labelled[0][:16] + bytes([labelled[0][16] | 5 << 1]) + labelled[0][17:])
    plain = [bytes(Ether(src=net.h1.mac("to-a"), dst=net.a.mac("to-h1"))
                   / datagram(net.h1, net.b, version) / bytes(50)) for version in VERSIONS]

    def probes(capture):
        return sorted(each[:14] + bytes([0, 0, each[16] & 15]) + each[17:]
                      if each[12:14] == b"\x88\x47" and each[14:17] > b"\0\1" else each
                      for each in capture.frames if b"\0\x09\0\x09" in each and len(each) < 125)

    with Capture(net.p, "to-a") as first, Capture(net.q, "to-p") as second, \
            Capture(net.b, "to-q") as third, net.b.socket(socket.AF_INET6) as sink:
        sink.bind(("::", 9))
        sink.settimeout(10)
        inject(net.h1, "to-a", *plain)
        inject(net.a, "to-p", *labelled)
        for _ in plain + labelled:
            sink.recv(1)
    return [probes(capture) for capture in (first, second, third)]


def test_the_bytes_on_the_wire_equal_the_software_backend_s(make_lab, backend):
    net = chain(make_lab)
    by_kernel = crossings(net)
    assert [len(frames) for frames in by_kernel] == [7, 7, 7]

    net.a.configure({"forwarding": {"ttl-mode": "pipe"}})
    with Capture(net.p, "to-a") as wire:
        assert send_udp(net.h1, net.b, 1) == 1
    assert [stack[0].ttl for stack in wire.stacks()] == [255]

    for node in (net.a, net.p, net.q):
        assert node.stop() == 0
        assert (kernel_labels(node), sysctl(node, f"conf/{node.lab_node.plan.ports[1].name}/input"),
                node.run("tc", "filter", "show", "dev", node.lab_node.plan.ports[1].name,
                         "ingress").stdout) == ({}, 0, "")
        node.whence.write_config(merge(node.config(), {"forwarding": {"backend": "software",
                                                                      "ttl-mode": "uniform"}}))
        node.start()
    wait_for_lsp(net)
    assert crossings(net) == by_kernel


def test_a_different_backend_on_each_router_carries_bulk_tcp(make_lab, backend):
    net = chain(make_lab, p="software", q="xdp")
    for state in ("on", "off"):
        for node in net.nodes.values():
            for port in node.lab_node.plan.ports:
                node.run("ethtool", "-K", port.name, "tx", state, "tso", state, "gso", state,
                         "gro", state)
        for version in VERSIONS:
            assert send_tcp(net.h1, net.b, 300_000, version)
            assert send_tcp(net.b, net.h1, 100_000, version)
    assert [node.drops() for node in (net.a, net.p, net.q, net.b)] == [{}] * 4


def test_what_someone_deletes_is_put_back_and_a_start_reconciles(make_lab, backend):
    net = chain(make_lab)
    far, label = net.b.address(), in_label(net.p, net.b.address())
    assert sysctl(net.p, "platform_labels") == 800000

    ip(net.p, "-M", "route", "del", label)
    wait_for(lambda: label in kernel_labels(net.p), "the label")
    net.p.sysctl({"mpls/platform_labels": 0, "mpls/conf/to-a/input": 0})
    wait_for(lambda: label in kernel_labels(net.p) and sysctl(net.p, "conf/to-a/input"), "sysctls")
    net.p.run("tc", "qdisc", "del", "dev", "to-a", "clsact")
    wait_for(lambda: "whence" in net.p.run("tc", "filter", "show", "dev", "to-a", "ingress").stdout)
    for each in map(net.b.address, VERSIONS):
        net.a.ip(f"route del {each} table 7768")
        wait_for(lambda: "encap" in ip(net.a, "route", "get", each), "the push")
    assert [send_udp(net.h1, net.b, 5, version) for version in VERSIONS] == [5, 5]

    config = net.p.config()
    config["ldp"]["interface"].append({"name": "later"})
    net.p.reload(config)
    net.p.ip("link add later type veth peer name other")
    wait_for(lambda: sysctl(net.p, "conf/later/input"), "input on a new link")
    assert sysctl(net.p, "conf/other/input") == 0

    assert net.p.stop(signal.SIGKILL) == -signal.SIGKILL
    via = ["via", "inet", net.q.address_on("to-p")]
    ip(net.p, "-M", "route", "add", 7000, *via, "proto", PROTOCOL)
    ip(net.p, "-M", "route", "replace", 16, "as", 7777, *via, "proto", "static")
    net.p.start()
    wait_for_lsp(net)
    assert 7000 not in kernel_labels(net.p)
    assert 16 not in [row["in-label"] for row in net.p.show("forwarding")["label"]]
    assert send_udp(net.h1, net.b, 5, to=far) == 5
    with Capture(net.q, "to-p") as wire:
        inject(net.a, "to-p", frame(net.p, "to-a", [16, SLI, 1001], datagram(net.h1, net.b)))
        wait_until_equal(net.q.drops, {"unknown-label": 1})
    assert [stack[0].label for stack in wire.stacks()] == [7777]
    assert net.p.drops() == {}
    assert net.p.stop() == 0
    assert kernel_labels(net.p) == {16: "static"}


def vpn_edge(number, *peers):
    """Router 10.0.0.NUMBER, whose VRF "red" has the link to host hNUMBER."""
    neighbors = [{"remote-address": f"10.0.0.{peer}", "local-address": f"10.0.0.{number}",
                  "peer-as": 65000, "connect-retry-interval": 1,
                  "afi-safi": ["l3vpn-ipv4-unicast"]} for peer in peers]
    vrf = {"name": "red", "route-distinguisher": f"65000:{number}", "interface": [f"to-h{number}"],
           "import-route-target": ["65000:1"], "export-route-target": ["65000:1"]}
    return edge(1000 + number, bgp={"as": 65000, "neighbor": neighbors}, vrf=[vrf])


def test_a_label_that_the_kernel_refuses_fails_and_is_withdrawn_until_it_works(make_lab, backend):
    net = make_lab({"nodes": {"a": vpn_edge(1, 2), "p": vpn_edge(2, 1), "b": {},
                              "h2": {"kind": "host"}},
                    "links": [["a", "p"], ["p", "b"], ["p", "h2"]]})
    far, label = net.b.address(), in_label(net.p, net.b.address())
    vpn_label = net.p.show("vrf")["vrfs"]["vrf"][0]["label"]

    def advertised():
        binding, = net.a.show(f"ldp binding {far}")["binding"]
        return ([peer["received-label"] for peer in binding.get("peer", [])
                 if "received-label" in peer],
                [row["fec"] for row in net.a.show("forwarding").get("bgp-prefix", [])])

    wait_until_equal(advertised, ([label], ["10.1.3.0/24"]))
    for each in (label, vpn_label):
        ip(net.p, "-M", "route", "replace", each, "dev", "lo", "proto", "static")
    wait_until_equal(advertised, ([], []))
    assert "File exists" in label_row(net.p, label)["failure"]
    assert "another program" in net.p.ctl("show vrf")
    assert kernel_labels(net.p)[label] == "static"

    for each in (label, vpn_label):
        ip(net.p, "-M", "route", "del", each)
    wait_until_equal(advertised, ([label], ["10.1.3.0/24"]))
    assert "failure" not in label_row(net.p, label)
    assert kernel_labels(net.p)[label] == PROTOCOL


def test_each_ecmp_link_carries_its_own_label_in_linux(make_lab, backend):
    net = make_lab({
        "nodes": {"a": {}, "p": {}, "x": {}, "b": {},
                  "y": {"whence": {"labels": {"local": {"first": 5000}}}}},
        "links": [["a", "p"], ["p", "x"], ["p", "y"], ["x", "b"], ["y", "b"]]})
    far = net.b.address()
    expected = [[in_label(net.x, far)], [in_label(net.y, far)]]
    wait_until_equal(lambda: sorted(filter(None, out_labels(net.p, far))), expected)
    assert [[int(hop["dst"])] for hop in json.loads(
        ip(net.p, "route", "show", far, "table", 7768))[0]["nexthops"]] == expected

    probe = bytearray(frame(net.p, "to-a", [in_label(net.p, far)], datagram(net.a, net.b)))
    net.p.process.send_signal(signal.SIGSTOP)
    with Capture(net.x, "to-p") as x, Capture(net.y, "to-p") as y:
        inject(net.a, "to-p", *(probe[:32] + bytes([9, host]) + probe[34:] for host in range(64)))
        wait_until_equal(lambda: len(x.stacks() + y.stacks()), 64)
    assert [list({stack[0].label for stack in each.stacks()}) for each in (x, y)] == expected


def test_without_its_modules_it_does_not_start_and_says_what_to_load(make_lab, backend):
    node = make_lab({"nodes": {"a": {}}}).a
    assert node.stop() == 0
    modules = ("cls_bpf", "mpls_iptunnel", "mpls_router")
    try:
        for module in modules:
            wait_for(lambda: not subprocess.run(["rmmod", module]).returncode, f"{module} to go")
            with pytest.raises(LabError, match=f"run: modprobe .*{module}"):
                node.start()
            assert node.stop() == 1
    finally:
        subprocess.run(["modprobe", "-d", "/run", "-a", *modules], check=True)
