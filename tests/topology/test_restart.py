"""The forwarding plane across a restart. The protocols' parts have files of their own."""

import contextlib
import re
import signal
import socket
from pathlib import Path

import pytest

from whence_lab.topology import merge

import flow_id
import guest
import measurement
from harness import PROGRAMS, edge, wait_for, wait_until_equal
from streams import RATE, Stream, send_udp
from vpn import without_reflector

KEPT = {"forwarding": {"graceful-restart": {}}}
PATIENT = {"ldp": {"discovery": {"interfaces": {"hello-holdtime": 180}}}}
DOOMED = "198.51.100.1"


def remains(node):
    """All that whenced puts in the kernel, and its state file."""
    text = "".join(node.run(*command.split(), check=False).stdout for command in (
        "ip link show", "ip rule show", "ip -6 rule show", "ip route show table all",
        "ip -6 route show table all", "ip -M route show", "tc filter show dev to-p ingress"))
    found = [line for line in text.splitlines()
             if any(word in line for word in ("whence", "xdp", "proto 177"))]
    return found + list(node.whence.socket.parent.glob("*.state*"))


def halt(nodes, number):
    """They all stand still first, so that none sees another go."""
    for node in nodes:
        node.process.send_signal(signal.SIGSTOP)
    for node in nodes:
        node.stop(number)


def counters(net):
    prefixes = net.pe1.show("forwarding")["bgp-prefix"]
    labels = net.p.show("forwarding")["label"]
    vrfs = net.pe2.show("vrf")["vrfs"]["vrf"]
    return {
        "ingress": sum(int(row["packets"]) for row in prefixes if row["vrf"] == "red"),
        "transit": sum(int(row["packets"]) for row in labels if row["fec"] == "10.0.0.2/32"),
        "egress": sum(int(row["packets"]) for row in vrfs if row["name"] == "red"),
        "source": net.pe2.sources().get(1101, 0),
    }


@pytest.mark.parametrize("backend", ["kernel", "xdp"])
def test_every_router_is_killed_and_no_packet_or_count_is_lost(make_lab, backend):
    lab = merge(without_reflector(), {"whence": {**KEPT, **PATIENT}})
    lab["nodes"]["pe2"]["whence"]["source-label"]["impose"] = False
    net = make_lab(lab)
    if backend == "kernel":
        net.pe1.ip("link add blue up type vrf table 10", "link set to-blue1 master blue",
                   f"address replace {net.pe1.address_on('to-blue1', 6)}/64 dev to-blue1 nodad")
    routers = [net.p, net.pe1, net.pe2]
    flows = [(net.red1, net.red2, 4), (net.blue2, net.blue1, 6), (net.six2, net.six1, 6)]
    for flow in flows:
        wait_for(lambda: send_udp(*flow[:2], 1, flow[2]), "the first packet")
    wait_until_equal(lambda: net.pe1.whence.query("explain", net.red2.address(), "vrf", "red")
                     .get("source-label"), 1101)
    for node in routers:
        node.ctl("clear counters")

    with contextlib.ExitStack() as stack:
        streams = [stack.enter_context(Stream(*flow, flows=2, rate=RATE // 10)) for flow in flows]
        for _ in range(1 if guest.INSIDE else 2):
            halt(routers, signal.SIGKILL)
            streams[0].wait_for_more(20)
            for node in routers:
                node.start()
                assert node.show("status")["start"] == "graceful"
        for node in routers:
            wait_until_equal(lambda: node.show("status")["recovering"], False)
            assert "and 0 stale entries are swept" in node.log()
        streams[0].wait_for_more(20)
    assert [stream.received for stream in streams] == [stream.sent for stream in streams]
    assert set(counters(net).values()) == {streams[0].sent}

    if backend == "kernel":  # Linux itself switched what had no source label
        switched = re.search(r"RX:.*\n\s*\d+\s+(\d+)", net.p.ip("link afstats dev to-pe2"))
        assert int(switched[1]) >= streams[1].sent

    for node in routers[1:]:
        assert node.stop() == 0 and not remains(node)


@pytest.mark.parametrize("backend", ["xdp"])
def test_measured_traffic_outlasts_a_restart_of_either_end(make_lab, backend):
    graceful = {**KEPT, **PATIENT, "bgp": {"as": 65000, "graceful-restart": {"enabled": True}}}
    net, (ingress,) = measurement.merged(make_lab, 1, with_vpn=True, whence=graceful)
    customer, far = net.h3, net.h1
    every_datagram = {"name": "udp", "match": {"vrf": "red", "protocol": 17}, "transport-id": 100}
    measurement.measure(ingress, {"synonymous-flow": [{"vrf": "red", "rotate-interval": 1}]},
                        period=flow_id.PERIOD, flow=[every_datagram])
    net.p.configure(flow_id.measuring())
    net.out.configure(flow_id.measuring())
    flow_id.wait_for_explanation(ingress, f"{far.address()} vrf red", "transport ID at depth")
    first = set(measurement.wait_until_active(ingress)["label"])
    wait_for(lambda: send_udp(customer, far, 1), "the first packet")
    wait_for(lambda: not first & {row["label"] for row in net.out.show("sfl")["label"]},
             "the first SFLs to be withdrawn")

    with Stream(customer, far, flows=2) as stream:
        stream.wait_for_more(20)
        for node in (ingress, net.out):
            if node is net.out:  # so that it does not notice the restart before the sweep
                ingress.configure({"measurement": {
                    "synonymous-flow": [{"name": "m", "vrf": "red", "measure": False}]}})
                measurement.wait_until_active(ingress)
            node.stop(signal.SIGKILL)
            node.start()
            wait_until_equal(lambda: node.show("status")["recovering"], False)
            stream.wait_for_more(20)
    assert [node.drops() for node in (ingress, net.p, net.out)] == [{}] * 3
    assert stream.received == stream.sent


@pytest.fixture
def trio(make_lab, backend):
    net = make_lab({"whence": KEPT, "nodes": {"a": edge(1001), "p": {}, "b": edge(1002)},
                    "links": [["a", "p"], ["p", "b"]]})
    net.a.wait_for_source_label(net.b.address(), 1001)
    wait_for(lambda: send_udp(net.a, net.b, 1), "the first packet")
    return net


def steered(node):
    return node.ip("route show table 7768")


@pytest.mark.parametrize("backend", ["xdp"])
def test_an_upgrade_outlasts_a_failed_start_and_ends_with_a_sweep(trio, tmp_path):
    a, p, b = trio.a, trio.p, trio.b
    b.ip(f"address add {DOOMED}/32 dev lo")
    p.ip(f"route add {DOOMED} via {b.address_on('to-p')}")
    a.ip(f"route add {DOOMED} via {p.address_on('to-a')}")
    wait_for(lambda: DOOMED in steered(a), "one more LSP")
    config = merge(a.config(), {"forwarding": {"graceful-restart": {"recovery-time": 1}}})

    def run_whenced(path):
        return a.run(PROGRAMS.whenced, "-f", a.whence.config_file, "-s", path, check=False)

    assert "another whenced is already running" in run_whenced(tmp_path / "second").stderr
    for node in (p, b):
        node.process.send_signal(signal.SIGSTOP)
    try:
        with Stream(a, b, flows=2) as stream, a.socket(socket.AF_INET, socket.SOCK_STREAM) as rival:
            assert a.stop(signal.SIGUSR1) == 0
            a.ip(f"route delete {DOOMED}")
            rival.setsockopt(socket.SOL_SOCKET, socket.SO_REUSEADDR, True)
            rival.bind(("0.0.0.0", 646))
            rival.listen()
            assert run_whenced(a.whence.socket).returncode == 1
            stream.wait_for_more(20)
        assert DOOMED in steered(a) and stream.received == stream.sent
    finally:
        for node in (p, b):
            node.process.send_signal(signal.SIGCONT)
    assert b.sources()[1001] >= stream.sent

    a.whence.write_config(config)
    a.start()
    wait_for(lambda: not a.show("status")["recovering"], "the sweep")
    assert DOOMED not in steered(a)


@pytest.mark.parametrize("backend", ["xdp"])
def test_a_cold_start_clears_what_was_left_forwarding(trio):
    a, b = trio.a, trio.b
    a.configure({"vrf": [{"name": "red", "route-distinguisher": "65000:1"}]})
    a.stop(signal.SIGKILL)
    state = Path(f"{a.whence.socket}.state")
    state.write_bytes(state.read_bytes()[:-1])
    a.whence.write_config({**a.config(), "vrf": []})
    a.start()
    assert a.show("status")["start"] == f"cold, since {state} is damaged"
    assert "whence-push1" not in a.ip("link show")
    a.wait_for_source_label(b.address(), 1001)
    wait_for(lambda: send_udp(a, b, 1), "the LSP")

    a.stop(signal.SIGKILL)
    a.whence.write_config({**a.config(), "forwarding": {"backend": "software"}})
    a.start()
    a.wait_for_source_label(b.address(), 1001)
    wait_for(lambda: send_udp(a, b, 1), "the LSP")
    assert a.stop() == 0 and not remains(a)


@pytest.mark.parametrize("backend", ["software"])
def test_auto_chooses_anew_where_the_start_is_cold(trio):
    a = trio.a
    automatic = merge(a.config(), {"forwarding": {"backend": "auto"}})
    for change, chosen in (({}, "software"), ({"router-id": "192.0.2.99"}, "xdp")):
        a.stop(signal.SIGUSR1)
        a.whence.write_config(merge(automatic, change))
        a.start()
        assert a.show("status")["backend"] == chosen
