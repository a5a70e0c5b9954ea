"""whencectl ping and traceroute, and the responder (RFC 8029), judged by tshark and yanglint."""

import contextlib
import json
import os
import re
import signal
import socket
import subprocess
from pathlib import Path

from scapy.layers.inet import IP, UDP
from scapy.layers.l2 import Ether
from scapy.utils import RawPcapReader

from capture import Capture
from forwarding import SLI, VERSIONS, frame, in_label, inject, line
from harness import PROGRAMS, SOURCE, edge, require, wait_for, wait_until_equal

CAPTURES = Path(os.environ.get("WHENCE_CAPTURES", SOURCE.parent / "shared/captures"))
EGRESS, SWITCHED, NO_ENTRY, FEC_CHANGED = 3, 8, 11, 15


def run(node, command):
    return node.run("whencectl", *command.split(), check=False)


def probe(node, command):
    """Its JSON, which must fit the model, and agree with the exit status. {} without an LSP."""
    result = run(node, f"{command} --json")
    if result.returncode == 2:
        return {}
    file = node.whence.config_file.with_name("probe.json")
    file.write_text(result.stdout)
    lint = subprocess.run(["yanglint", SOURCE / "yang/whence.yang", file], capture_output=True)
    assert (lint.returncode, lint.stderr) == (0, b"")
    answer, = json.loads(result.stdout)["whence:state"].values()
    assert result.returncode == (0 if answer.get("received") or answer.get("reached") else 1)
    return answer


def wait_for_ping(node, target):
    wait_for(lambda: run(node, f"ping {target} -c 1 -W 0.3").returncode == 0, f"a ping of {target}")
    return probe(node, f"ping {target} -c 1")


def trace(node, target):
    return [(hop.get("responder"), hop.get("return-code"), hop["in-labels"])
            for hop in probe(node, f"traceroute {target}")["hop"]]


def outcomes(node):
    return {row["outcome"]: int(row["packets"]) for row in node.show("lsp-ping")["request"]
            if int(row["packets"])}


def check_what_tshark_reads(a, b, version):
    with Capture(a, "to-p") as capture:
        assert run(a, f"ping {b.address(version)} -c 1 -l 400").returncode == 0
        hops = probe(a, f"traceroute {b.address(version)}")["hop"]
    fec = "mpls_echo.tlv.fec.ldp_ipv4" if version == 4 else "mpls_echo.tlv.fec.ldp_ipv6"
    alert = "ip.opt.ra == 0 && ip.ttl == 1" if version == 4 else "ipv6.opt.router_alert == 69"
    requests = capture.tshark(f"mpls_echo.msg_type == 1 && {alert} && !_ws.malformed", fec,
                              "mpls.ttl", "frame.len")
    assert [row[:2] for row in requests] == [[[b.address(version)], [ttl, ttl, "1"]]
                                             for ttl in ("255", "1", "2", "3")]
    assert requests[0][2] == [str(14 + 12 + 400)]
    swapped = str(hops[1]["in-labels"][0])
    assert capture.tshark("mpls_echo.msg_type == 2 && udp.srcport == 3503 && !_ws.malformed",
                          "mpls_echo.return_code", "mpls_echo.subtlv.label") == [
        [["3"], []], [["8"], [swapped, "11", "1001"]], [["8"], ["3", "11", "1001"]], [["3"], []]]


def check_that_ctrl_c_prints_the_summary(node, target):
    command = [PROGRAMS.whencectl, "-s", node.whence.socket, "ping", target, "-c0", "-i0.05"]
    with subprocess.Popen(command, stdout=subprocess.PIPE, text=True) as ping:
        lines = [ping.stdout.readline() for _ in range(3)]
        ping.send_signal(signal.SIGINT)
        rest = ping.stdout.read()
    assert ping.returncode == 0
    assert re.fullmatch(rf"PING {target}/32 \(ldp\): \d+/11/1001 via [\d.]+, \d+ bytes\n", lines[0])
    assert re.fullmatch(rf"32 bytes from {target}: seq=2 time=[\d.]+ ms egress\n", lines[2])
    assert re.search(r"(\d+) packets transmitted, \1 received, 0% packet loss.*\nrtt min/", rest)


def test_ldp_lsps_are_pinged_and_traced_and_a_broken_entry_is_found(make_lab, backend):
    net = line(make_lab)
    a, p, q, b = net.a, net.p, net.q, net.b
    for version in VERSIONS:
        far = b.address(version)
        stack = [in_label(p, far), SLI, 1001]
        assert wait_for_ping(a, far)["out-labels"] == stack
        assert trace(a, far) == [(p.address(version), SWITCHED, stack),
                                 (q.address(version), SWITCHED, [in_label(q, far), SLI, 1001]),
                                 (far, EGRESS, [SLI, 1001])]
        assert wait_for_ping(p, far)["out-labels"] == [in_label(q, far)]
        assert wait_for_ping(q, far)["out-labels"] == []
        check_what_tshark_reads(a, b, version)
    check_that_ctrl_c_prints_the_summary(a, b.address())
    assert b.sources() == {}
    assert not any(row["transit"] for node in (p, q) for row in node.show("sources")["source"])
    assert probe(a, f"ping {b.address()} -c 1 -t 2")["probe"][0]["responder"] == q.address()
    assert "over the link's MTU of 1500" in run(a, f"ping {b.address()} -c 1 -l 1492").stdout

    # With its sessions muted, q cannot tell p that it has let go of the label.
    stale = in_label(q, b.address())
    for version in VERSIONS:
        q.run(*f"ip -{version} rule add priority 1 iif lo ipproto tcp blackhole".split())
    q.ip(f"route del {b.address()}/32")
    wait_until_equal(lambda: trace(a, b.address())[1:],
                     [(q.address(), NO_ENTRY, [stale, SLI, 1001])])
    assert "no label entry (code 11, depth 3)" in run(a, f"traceroute {b.address()}").stdout
    lost = run(a, f"ping {b.address()} -c 2 -i 0.01 -W 0.1")
    assert lost.returncode == 1 and "2 packets transmitted, 0 received, 100% packet" in lost.stdout


def test_a_trace_follows_ecmp_and_passes_a_silent_router(make_lab):
    net = make_lab({"nodes": {"a": edge(1001), "p": {}, "q": {}, "r": {}, "b": edge(1002)},
                    "links": [["a", "p"], ["p", "q"], ["p", "r"], ["q", "b"], ["r", "b"]]})
    a, far = net.a, net.b.address()
    a.wait_for_source_label(far, 1001)
    wait_for_ping(a, far)
    wait_for(lambda: len(probe(a, f"traceroute {far}")["hop"][0]["downstream"]) == 2)
    traces = [trace(a, f"{far} --destination 127.0.0.{host}") for host in range(1, 13)]
    assert {tuple(hop[:2] for hop in each[1:]) for each in traces} == {
        ((middle.address(), SWITCHED), (far, EGRESS)) for middle in (net.q, net.r)}

    net.p.configure({"lsp-ping": {"respond": False}})
    assert [hop[1] for hop in trace(a, f"{far} -W 1")] == [None, SWITCHED, EGRESS]
    assert outcomes(net.p)["disabled"] == 1
    for command, reason in [("ping 203.0.113.1", "no LSP leads to 203.0.113.1/32"),
                            (f"ping {a.address()}", "this router is the egress"),
                            (f"ping {far} -i 0", "not a time from 0.01 to 25 seconds"),
                            (f"ping {far} --next-hop 10.9.9.9", "not a next hop"),
                            (f"ping {far} --destination {far}", "must be in 127.0.0.0/8"),
                            (f"traceroute {far} -c 1", "unknown option --count"),
                            ("ping source-route none", "there is no source route")]:
        refusal = run(a, command)
        assert (refusal.returncode, refusal.stdout) == (2, "") and reason in refusal.stderr


def speaker(number, peers, **neighbor):
    """Node `number` has 10.`number`0.0.0/16 and an IPv6 twin, and a VRF on to-h`number`."""
    families = ["ipv4-labeled-unicast", "ipv6-labeled-unicast", "l3vpn-ipv4-unicast",
                "l3vpn-ipv6-unicast"]
    return edge(1000 + number, bgp={
        "as": 65000,
        "network": [{"prefix": f"10.{number}0.0.0/16"}, {"prefix": f"2001:db8:{number}0::/48"}],
        "neighbor": [{"remote-address": f"10.0.0.{peer}", "local-address": f"10.0.0.{number}",
                      "peer-as": 65000, "afi-safi": families, **neighbor} for peer in peers],
    }, vrf=[{"name": "blue", "route-distinguisher": f"65000:{number}",
             "interface": [f"to-h{number}"],
             "import-route-target": ["65000:9"], "export-route-target": ["65000:9"]}])


def test_bgp_and_vpn_routes_are_pinged_and_traced_across_a_router_that_relabels(make_lab, backend):
    middle = speaker(3, [1, 5], **{"route-reflector-client": True, "next-hop-self": True})
    net = make_lab({
        "ipv6": True,
        "nodes": {"a": speaker(1, [3]), "p": {}, "m": middle, "q": {}, "b": speaker(5, [3]),
                  "h5": {"kind": "host"}},
        "links": [["a", "p"], ["p", "m"], ["m", "q"], ["q", "b"], ["b", "h5"]]})
    a, p, m, q, b = net.a, net.p, net.m, net.q, net.b
    for target, kind, version in [("10.50.0.1", "bgp", 4), ("2001:db8:50::1", "bgp", 6),
                                  (f"{net.h5.address()} vrf blue", "vpn", 4),
                                  (f"{net.h5.address(6)} vrf blue", "vpn", 4)]:
        ping = wait_for_ping(a, target)
        assert (ping["fec-type"], ping["probe"][0]["responder"]) == (kind, b.address(version))
        assert ping.get("route-distinguisher") == ("65000:5" if kind == "vpn" else None)
        hops = trace(a, target)
        assert [hop[:2] for hop in hops] == [
            (node.address(version), code)
            for node, code in [(p, SWITCHED), (m, FEC_CHANGED), (q, SWITCHED), (b, EGRESS)]]
        assert hops[0][2] == ping["out-labels"]
    assert probe(a, "ping 10.50.0.1 -c 1 --fec-type generic")["received"] == 1
    if backend == "kernel":  # with a device, the VPN label is Linux's
        b.ip("link add blue up type vrf table 10", "link set to-h5 master blue")
    m.configure({"source-label": {"impose": False}})
    assert len(wait_for_ping(m, f"{net.h5.address()} vrf blue -t 64")["out-labels"]) == 2

    with Capture(a, "to-p") as capture:
        trace(a, f"{net.h5.address()} vrf blue")
    assert capture.tshark("_ws.malformed") == []
    assert capture.tshark("mpls_echo.msg_type == 1", "mpls_echo.tlv.fec.type",
                          "mpls_echo.tlv.fec.ldp_ipv4") == [
        [["1", "6"], [end.address()]] for end in (m, m, b, b)]


def test_a_source_route_is_pinged_and_traced_segment_by_segment(make_lab, backend):
    def node(number, **settings):
        label = {"prefix": f"10.0.0.{number}/32", "label": 900000 + number}
        return edge(1000 + number, ldp={"domain-wide-label": [label]}, **settings)

    detour = {"source-route": [{"name": "detour", "hop": ["10.0.0.3/32", "10.0.0.5/32"]}]}
    net = make_lab({
        "whence": {"labels": {"domain-wide": {"first": 900000, "last": 900999}}},
        "nodes": {"a": node(1, **detour), "p": node(2), "m": node(3), "q": node(4), "b": node(5)},
        "links": [["a", "p"], ["p", "m"], ["m", "q"], ["q", "b"],
                  {"nodes": ["a", "b"], "cost": 3}]})
    pair = [SLI, 1001]
    wait_until_equal(lambda: wait_for_ping(net.a, "source-route detour")["out-labels"],
                     [900003, 900005, *pair])
    assert trace(net.a, "source-route detour") == [
        (net.p.address(), SWITCHED, [900003, 900005, *pair]),
        (net.m.address(), FEC_CHANGED, [900005, *pair]),
        (net.q.address(), SWITCHED, [900005, *pair]),
        (net.b.address(), EGRESS, pair)]


def test_another_routers_requests_are_answered_within_the_limits(make_lab, backend):
    file = CAPTURES / "lspping-fec-ldp.pcap"
    require(file.exists(), f"{file} is absent; set WHENCE_CAPTURES")
    with contextlib.closing(RawPcapReader(str(file))) as reader:
        labelled = [data[4:] for data, _ in reader if data[2:4] == b"\x02\x81"]
    requests = [each for each in labelled if IP(each[4:]).dst == "127.0.0.1"]
    only_b = {"prefix-list": [{"name": "b", "rule": [{"sequence": 1, "prefix": "12.1.1.1/32"}]}],
              "ldp": {"allocate": "b"}, "labels": {"local": {"first": 100688}},
              "forwarding": {"interface": ["to-a"]}}
    net = make_lab({"nodes": {"a": {"kind": "router", "router-id": "12.4.4.4"},
                              "p": {"whence": only_b}, "b": {"router-id": "12.1.1.1"}},
                    "links": [["a", "p"], ["p", "b"]]})
    a, p, b = net.a, net.p, net.b
    wait_for_ping(p, b.address())
    assert in_label(p, b.address()) == 100688 and len(requests) == 5
    frames = [frame(p, "to-a", [], each) for each in requests]
    with a.socket(socket.AF_INET, socket.SOCK_DGRAM) as sender:
        sender.bind(("12.4.4.4", 4786))
        sender.settimeout(10)
        for each, request in zip(frames, requests):
            inject(a, "to-p", each)
            reply, source = sender.recvfrom(1500)
            asked = bytes(IP(request[4:])[UDP].payload)
            assert source == ("12.1.1.1", 3503)
            assert reply[:24] == asked[:4] + bytes([2, 2, EGRESS, 1]) + asked[8:24]
        sender.sendto(asked, ("12.1.1.1", 3503))

    before = outcomes(b)["answered"]
    b.configure({"lsp-ping": {"rate-limit": 2}})
    inject(a, "to-p", *frames * 8)
    wait_until_equal(lambda: sum(outcomes(b).values()), before + 40)
    assert outcomes(b)["rate-limited"] >= 30

    bare = bytes(Ether(src="02:00:00:00:00:01", dst=p.mac("to-a"), type=0x800)) + requests[0][4:]
    p.configure({"boundary-interface": ["to-a"]})
    inject(a, "to-p", bare, frame(p, "to-a", [100688], requests[0][4:], ttl=1))
    wait_until_equal(lambda: outcomes(p), {"wrong-interface": 2})
    p.configure({"boundary-interface": [], "forwarding": {"interface": []}})
    inject(a, "to-p", bare)
    wait_until_equal(lambda: outcomes(p), {"wrong-interface": 3})
