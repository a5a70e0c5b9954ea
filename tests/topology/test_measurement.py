"""Loss and delay by source label and by SFL, judged by nftables' counters, a relay and tshark."""

import itertools
import random
import signal
import socket
from concurrent.futures import ThreadPoolExecutor
from datetime import datetime, timezone

import pytest

from whence_lab import traffic
from whence_lab.errors import LabError

import guest
from capture import Capture
from forwarding import SLI, in_label, inject
from harness import edge, wait_for, wait_until_equal
from measurement import (EGRESS, FEC, MARKED, OUT, Relay, drop_at_bridge, dropped, measure, merged,
                         outcomes, send, start_command, state, totals, validated, wait_for_blocks,
                         wait_until_active)
from streams import Stream, send_udp, udp_pair
from vpn import explain, vrf_label

GAL = 13
STATIC = [900001, 900002]
BY_SOURCE = {"source-flow": [{"fec": FEC}]}
BY_SFL = {"synonymous-flow": [{"fec": FEC}]}
# The stacks are those of the SFL draft's Figures 2, 1 and 3, and of its section 4.3's last words.
METHODS = [
    ("source-flow", {"fec": FEC}, "lsp sli sl"),
    ("source-flow", {"vrf": "red"}, "lsp vpn sli sl"),
    ("synonymous-flow", {"fec": FEC}, "lsp sfl"),
    ("synonymous-flow", {"vrf": "red"}, "lsp sfl"),
    ("synonymous-flow", {"fec": FEC, "aggregate": "before"}, "lsp sfl vpn"),
    ("synonymous-flow", {"fec": FEC, "aggregate": "after"}, "lsp vpn sfl"),
]


def data_stacks(capture):
    """The stacks over UDP, without those of queries, and of ICMP about a port that has closed."""
    stacks = ((traffic.label_stack(frame), frame) for frame in capture.frames
              if frame[12:14] == b"\x88\x47")
    return [stack for stack, frame in stacks
            if stack[-1].label != GAL and frame[14 + 4 * len(stack) + 9] == socket.IPPROTO_UDP]


def flows_in(capture, size):
    return {frame[-size - 8:-size - 4] for frame in capture.frames if frame.endswith(bytes(size))}


def assert_no_flow_took_both(first, second, size):
    one, other = flows_in(first, size), flows_in(second, size)
    assert one and other and not one & other


def send_with_loss(net, pairs):
    """60 packets from each. Returns how many of the last one's the bridge dropped."""
    if guest.INSIDE:  # which has no nftables for bridges
        net.lab.bridges.ip("link set out-1 mtu 400")
        send(*pairs[0], 54)
        send(*pairs[0], 6, MARKED)
        return 6
    drop_at_bridge(net, f"meta length > {MARKED} numgen inc mod 7 == 0")
    with ThreadPoolExecutor() as executor:
        list(executor.map(lambda pair: send(*pair, 60, MARKED if pair is pairs[-1] else 100, 0.004),
                          pairs))
    wait_until_equal(lambda: dropped(net), 9)
    return 9


def check_method(net, sources, kind, flow, figure):
    in_vpn = "vrf" in flow or "aggregate" in flow
    pairs = [(net[f"h{node.name[2:]}"], net.h1) if in_vpn else (node, net.out) for node in sources]
    for node in sources:
        measure(node, {kind: [flow]}, source_label=kind == "source-flow")
    first, *_ = [wait_until_active(node) for node in sources]
    with Capture(sources[0], "to-p") as capture:
        lost = send_with_loss(net, pairs)
        wait_until_equal(lambda: [totals(node) for node in sources],
                         [(60, 0)] * (len(sources) - 1) + [(60, lost)])

    names = {in_label(net.p, OUT): "lsp", vrf_label(net.out, "red"): "vpn", SLI: "sli", 1003: "sl"}
    names |= {label: "sfl" for label in first.get("label", [])}
    stacks = data_stacks(capture)
    assert [" ".join(names[entry.label] for entry in stack) for stack in stacks] == [figure] * 60
    assert all((entry.ttl, entry.tc) == (stack[0].ttl, stack[0].tc)
               for stack in stacks for entry in stack if names[entry.label] == "sfl")


def samples(node):
    return validated(node, node.ctl("show sfl samples --json"))["sfl-samples"]


def check_actions(net, node):
    def arrivals():
        rows = validated(node, net.out.ctl("show sfl --json"))["sfl"]["label"]
        return [datetime.fromisoformat(row[name]) for row in rows
                for name in ("first-arrival", "latest-arrival") if name in row]

    def sample_one_in(interval):
        net.out.configure({"measurement": {
            "leased-sfl": {"timestamp": True, "sample-interval": interval}}})

    measure(node, {"synonymous-flow": [{"fec": FEC, "measure": False}]})
    label, _ = wait_until_active(node)["label"]
    send(node, net.out, 5)
    assert not arrivals() and samples(net.out) == {"taken": "0", "lost": "0", "sample": []}

    sample_one_in(10)
    outlet, inlet = udp_pair(node, net.out)
    with outlet, inlet:
        start = datetime.now(timezone.utc)
        assert traffic.exchange(outlet, inlet, 40, 101) == 40
        end = datetime.now(timezone.utc)
        wait_until_equal(lambda: samples(net.out)["taken"], "4")
        rows, (first, latest) = samples(net.out)["sample"], arrivals()
        times = [datetime.fromisoformat(row.pop("time")) for row in rows]
        assert start < first < times[0] < times[2] < latest < end
        assert rows == [{"sequence": str(number), "label": label, "requester": node.address(),
                         "length": 129, "source": node.address(), "destination": OUT,
                         "protocol": 17, "source-port": outlet.getsockname()[1],
                         "destination-port": inlet.getsockname()[1]} for number in range(4)]
        assert net.out.ctl("show sfl samples").count(OUT) == 4
    sample_one_in(1)  # which must not change what is counted from here on


def test_one_source_s_loss_is_exact_by_each_method(make_lab, backend):
    net, sources = merged(make_lab, 1 if guest.INSIDE else 3, with_vpn=True)
    for node in sources:
        wait_for(lambda: explain(node, net.h1.address(), "red").get("source-label"), "the VPN")
    check_actions(net, sources[0])
    for method in (METHODS[0], METHODS[3], METHODS[5]) if guest.INSIDE else METHODS:
        check_method(net, sources, *method)

    net.out.configure({"ldp": {"explicit-null": True}})
    with Capture(net.p, "to-out") as capture:
        wait_for(lambda: any(stack[0].label == 0 for stack in capture.stacks()), "explicit null")
        capture.frames.clear()
        check_method(net, sources, *METHODS[2])
    assert {(len(stack), stack[0].label) for stack in data_stacks(capture)} == {(2, 0)}


def test_loss_is_exact_under_reordering_and_delay_is_measured(make_lab, backend):
    net, (node,) = merged(make_lab, 1)
    chance, marked = random.Random(6), itertools.count()

    def shuffle(frame):
        return None if len(frame) > MARKED and next(marked) % 10 == 0 else chance.uniform(0, 0.05)

    with Relay(net, shuffle) as relay:
        for flows in (BY_SFL, BY_SOURCE):
            measure(node, flows, 600, source_label=True)
            wait_until_active(node)
            send(node, net.out, 300, MARKED)
            wait_until_equal(lambda: totals(node), (300, 30))
    assert relay.overtaken > 100

    measure(node, {}, source_label=True)
    with Relay(net, lambda frame: 0.05):  # on a busy machine it is often late, but not 25 times
        output = node.run("whencectl", *f"measure delay {OUT} -c 25 -i 0.1 --json".split()).stdout
    answer = validated(node, output)["measure"]
    assert answer["round-trip-min"] == pytest.approx(50000, rel=0.1)
    assert min(row.get("one-way", 10**6) for row in answer["interval"]) == pytest.approx(
        50000, rel=0.1)


def test_the_command_counts_loss_and_what_cannot_be_trusted_is_unknown(make_lab):
    net, (node,) = merged(make_lab, 1)
    drop_at_bridge(net, f"meta length > {MARKED} numgen inc mod 10 == 0")
    with Capture(node, "to-p") as capture, start_command(
            node, f"measure loss {OUT} -c 0 -i 0.2") as command:
        def wait_for_line(words):
            assert any(words in line for line in itertools.islice(command.stdout, 40)), words

        try:
            wait_for_line("0 sent, 0 lost")
            send(node, net.out, 100, MARKED)
            wait_for_line(": 0 sent, 0 lost")
            wait_for_line(": 0 sent, 0 lost")
            for router, why in ((net.out, "was cleared"), (node, "here were cleared")):
                router.ctl("clear counters")
                wait_for_line(why)
                wait_for_line("0 sent, 0 lost")
            node.ctl(f"measure delay {OUT} -c 1")
            drop_at_bridge(net, "")
            wait_for_line("unknown: the egress did not respond")
        finally:
            command.send_signal(signal.SIGINT)
        assert "100 packets sent, 10 lost (10%)" in command.stdout.read()
    assert command.returncode == 0

    rows = capture.tshark("mplspmdlm || mplspmdm || _ws.malformed", "mpls.label",
                          "pwach.channel_type", "mpls_pm.ctrl.code", "mpls_pm.length",
                          "mpls_pm.dflags.x", "mpls_pm.qtf")
    stack = [str(label) for label in (in_label(net.p, OUT), SLI, 1003, GAL)]
    assert [row for row, _ in itertools.groupby(sorted(rows))] == [
        [stack, ["0x000a"], ["0x01"], ["60"], ["1"], []],
        [stack, ["0x000c"], ["0x01"], ["52"], [], ["2"]]]
    for command, status in ((f"measure delay {OUT} -c 1 -i 0.1", 1), ("measure loss 10.9.9.9", 2)):
        assert node.run("whencectl", *command.split(), check=False).returncode == status


@pytest.mark.parametrize("entropy", (False, True) if guest.INSIDE else (False,))
def test_measuring_moves_no_flow_and_loses_no_packet(make_lab, backend, entropy):
    # Linux hashes every label down to the first entropy label, so it needs one or must not choose.
    remedy = {"entropy-label": {"egress": True, "impose": True}} if entropy else {}
    net = make_lab({"nodes": {"out": edge(1001, measurement=EGRESS, **remedy), "p": {},
                              "a": edge(1003, **remedy)},
                    "whence": {"forwarding": {"kernel-ecmp": entropy}},
                    "links": [["a", "p"], ["a", "p"], ["p", "out"], ["p", "out"]]})
    net.a.wait_for_source_label(OUT, 1003)
    wait_until_equal(lambda: [len(node.explain(OUT)["path"]) for node in (net.a, net.p)], [2, 2])
    rotating = {"synonymous-flow": [{"fec": FEC, "rotate-interval": 1}]}
    steady = {"synonymous-flow": [{"fec": FEC, "measure": False, "ttl": 99, "traffic-class": 5}]}

    with (Capture(net.a, "to-p") as first, Capture(net.a, "to-p-2") as second,
          Capture(net.p, "to-out") as third, Capture(net.p, "to-out-2") as fourth,
          Stream(net.a, net.out, flows=32) as stream):
        stream.wait_for_more(64)
        measure(net.a, BY_SOURCE, source_label=True)
        wait_for_blocks(net.a, 2)
        measure(net.a, rotating)
        labels = set(wait_until_active(net.a)["label"])
        wait_for(lambda: not labels & set(state(net.a)["label"]), "new SFLs")
        wait_for_blocks(net.a, 2)
        assert (state(net.a)["lost"], state(net.a)["unknown-blocks"]) == ("0", "0")
        measure(net.a, steady)
        labels = wait_until_active(net.a)["label"]
        stream.wait_for_more(500)
        assert state(net.a)["blocks"] == "0"
        measure(net.a, {})
        stream.wait_for_more(64)
    assert stream.received == stream.sent
    assert_no_flow_took_both(first, second, 100)
    assert_no_flow_took_both(third, fourth, 100)
    assert {(entry.label, entry.ttl, entry.tc) for stack in data_stacks(first)
            for entry in stack[1:] if entry.label in labels} == {(labels[0], 99, 5)}

    measure(net.a, BY_SOURCE, source_label=True)
    wait_for_blocks(net.a, 1)
    assert state(net.a)["unknown-blocks"] == "0"
    net.a.ip(f"route replace {FEC} via {net.p.address_on('to-a')}")
    wait_for(lambda: state(net.a)["unknown-blocks"] != "0", "the change of path")
    wait_for_blocks(net.a, 2)
    assert state(net.a)["unknown-blocks"] in ("1", "2")


@pytest.mark.parametrize("entropy", (False, True))
def test_a_pseudowire_s_loss_is_exact_and_its_flows_keep_their_paths(make_lab, backend, entropy):
    def end(identifier, peer, interface):
        return edge(identifier, measurement=EGRESS, pseudowire=[
            {"name": "w", "pw-id": 1, "peer": peer, "interface": interface}],
            **{"entropy-label": {"egress": True, "impose": entropy}})

    circuit = {"subnets": ["192.0.2.0/24"], "routed": False, "ldp": False}
    net = make_lab({
        "whence": {"forwarding": {"kernel-ecmp": entropy}},
        "nodes": {"out": end(1001, "10.0.0.4", "to-b"), "p": {}, "q": {},
                  "pe": end(1004, OUT, "to-a"), "a": {"kind": "host"}, "b": {"kind": "host"}},
        "links": [{"nodes": ["p", "out"], "bridge": True}, ["q", "p"], ["q", "p"], ["pe", "q"],
                  {"nodes": ["a", "pe"], **circuit}, {"nodes": ["out", "b"], **circuit}]})
    net.a.run("ping", "-c", "1", "-w", "20", net.b.address())
    wait_for(lambda: len(net.q.explain(OUT)["path"]) == 2, "ECMP")
    pairs = [udp_pair(net.a, net.b) for _ in range(20)]
    net.out.configure({"measurement": {"leased-sfl": {"sample-interval": 1}}})
    marked = itertools.count()

    def lose_a_fifth(frame):
        return None if len(frame) > MARKED and next(marked) % 5 == 0 else 0

    with (Capture(net.q, "to-p") as first, Capture(net.q, "to-p-2") as second,
          Relay(net, lose_a_fifth) as relay):
        for flows in ({"synonymous-flow": [{"pseudowire": "w"}]},
                      {"synonymous-flow": [{"fec": FEC, "aggregate": "before"}]},
                      {"source-flow": [{"pseudowire": "w"}]}):
            before = relay.dropped
            measure(net.pe, flows, source_label="source-flow" in flows)
            wait_until_active(net.pe)
            for outlet, inlet in pairs:
                outlet.sendto(bytes(MARKED), inlet.getsockname())
            wait_for_blocks(net.pe, 3)
            sent, lost = totals(net.pe)
            assert 20 <= sent < 30  # the hosts also send ARP and ND
            assert lost == relay.dropped - before == 4
    assert [(row["source"], row["destination"]) for row in samples(net.out)["sample"]
            if row["length"] > MARKED] == [(net.a.address(), net.b.address())] * 32
    for each in itertools.chain(*pairs):
        each.close()
    one, other = (flows_in(capture, MARKED) for capture in (first, second))
    assert len(one | other) == 20 and not one & other and bool(one and other) == entropy


def test_sfls_are_leased_only_as_allowed_and_come_back(make_lab):
    net, (node, stranger) = merged(make_lab, 2)
    keyed = {"sfl-key": "s3cret", "sfl-lifetime": 1}
    net.out.configure({"measurement": {"grant-sfl-to": [f"{node.address()}/32"], "sfl-quota": 1,
                                       **keyed}})

    def expect_refusal(router, outcome, words, name="m"):
        wait_for(lambda: words in state(router, name).get("problem", ""), words)
        assert outcomes(net.out)[outcome] and not state(router, name)["active"]

    def granted():
        return {row["label"]: row["source"] for row in net.out.show("sfl").get("label", [])}

    measure(stranger, BY_SFL, **keyed)
    expect_refusal(stranger, "unauthorised", "unauthorised")
    measure(node, BY_SFL, **{"sfl-key": "wrong"})
    expect_refusal(node, "bad-signature", "sfl-key")
    assert granted() == {}

    with Capture(net.p, "to-out") as capture:
        measure(node, BY_SFL, **keyed)
        labels = wait_until_active(node)["label"]
    assert granted() == dict.fromkeys(labels, node.address())
    *_, request = (frame for frame in capture.frames
                   if frame[18:24] == bytes.fromhex("10007ff81001")
                   and socket.inet_aton(node.address()) in frame)
    before = outcomes(net.out)["replayed"]
    inject(net.p, "to-out", request)
    wait_until_equal(lambda: outcomes(net.out)["replayed"], before + 1)
    measure(node, {"synonymous-flow": [{"fec": FEC},
                                       {"name": "n", "fec": FEC, "aggregate": "before"}]}, **keyed)
    expect_refusal(node, "over-quota", "over-quota", "n")
    assert validated(node, node.ctl("show measurements --json"))
    assert validated(node, net.out.ctl("show sfl --json"))
    assert "s3cret" not in node.ctl("show config")

    measure(node, BY_SFL, **keyed)
    assert net.out.stop(signal.SIGKILL) == -signal.SIGKILL
    wait_for(lambda: not state(node)["active"], "the plain label")
    assert int(state(node)["unknown-blocks"]) > 0
    net.out.start()
    wait_until_active(node)
    send(node, net.out, 20)
    wait_until_equal(lambda: totals(node), (20, 0))

    static = [{"label": label, "source": stranger.address(), "sample-interval": 1}
              for label in STATIC]
    with pytest.raises(LabError, match="outside labels/local"):
        net.out.configure({"measurement": {"static-sfl": [{**static[0], "label": 5000}]}})
    net.out.configure({"measurement": {"static-sfl": static}})
    assert node.stop(signal.SIGKILL) == -signal.SIGKILL
    measure(stranger, {"synonymous-flow": [{"fec": FEC, "label": STATIC}]})
    assert wait_until_active(stranger)["label"] == STATIC
    send(stranger, net.out, 20)
    wait_until_equal(lambda: totals(stranger), (20, 0))
    wait_until_equal(granted, dict.fromkeys((900001, 900002), stranger.address()))
    wait_until_equal(lambda: [row["requester"] for row in samples(net.out)["sample"]],
                     [stranger.address()] * 20)


def test_ipv6_is_measured_and_a_refused_flow_starts_once_it_is_accepted(make_lab):
    net = make_lab({"ipv6": True, "links": [["a", "b"]], "nodes": {
        "a": edge(1001), "b": edge(1002, measurement={"grant-sfl-to": ["2001:db8::/64"]})}})
    fec = f"{net.b.address(6)}/128"
    net.a.wait_for_source_label(net.b.address(6), 1001)

    def check_counts():
        wait_until_active(net.a)
        assert send_udp(net.a, net.b, 20, 6) == 20
        wait_until_equal(lambda: totals(net.a), (20, 0))
        wait_for(lambda: "round-trip" in state(net.a), "a delay")

    for kind in ("source-flow", "synonymous-flow"):
        measure(net.a, {kind: [{"fec": fec}]}, source_label=kind == "source-flow")
        check_counts()

    def give_static_sfls(source):
        net.b.configure({"measurement": {
            "static-sfl": [{"label": label, "source": source} for label in STATIC]}})

    give_static_sfls("2001:db8::99")
    measure(net.a, {"synonymous-flow": [{"fec": fec, "label": STATIC}]})
    wait_for(lambda: "no counter" in state(net.a).get("problem", ""), "an error response")
    give_static_sfls(net.a.address(6))
    check_counts()


def test_an_ingress_without_a_router_address_is_one_source_on_every_path(make_lab):
    nameless = {"router-id": "192.0.2.1", "ldp": {"transport-address": "10.0.0.1"}}
    net = make_lab({"links": [["a", "p"], ["a", "q"], ["p", "b"], ["q", "b"]], "nodes": {
        "a": edge(1001, **nameless), "p": {}, "q": {},
        "b": edge(1002, measurement={"grant-sfl-to": ["10.0.0.0/8"]})}})
    wait_until_equal(lambda: sum(path["in-use"] for path in
                                 net.a.explain(net.b.address()).get("path", [])), 2)
    measure(net.a, {"synonymous-flow": [{"fec": f"{net.b.address()}/32"}]})
    labels = wait_until_active(net.a)["label"]
    assert [row["label"] for row in net.b.show("sfl")["label"]] == labels


def test_a_refused_ingress_asks_from_its_router_address_once_it_has_one(make_lab):
    nameless = {"router-id": "192.0.2.1", "ldp": {"transport-address": "10.0.0.1"}}
    net = make_lab({"links": [["a", "b"]], "nodes": {
        "a": edge(1001, **nameless),
        "b": edge(1002, measurement={"grant-sfl-to": ["192.0.2.1/32"]})}})
    net.b.ip(f"route add 192.0.2.1 via {net.a.address_on('to-b')}")
    measure(net.a, {"synonymous-flow": [{"fec": f"{net.b.address()}/32"}]})
    wait_for(lambda: "grants no SFLs" in state(net.a).get("problem", ""), "a refusal")
    net.a.ip("address add 192.0.2.1/32 dev lo")
    labels = wait_until_active(net.a)["label"]
    assert [row["label"] for row in net.b.show("sfl")["label"]] == labels
