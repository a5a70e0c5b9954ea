"""Flow-ID labels (RFC 9714), judged by tshark, by relays that drop, and by scripted peers."""

import itertools
import select
import signal
import socket
import struct
import time
from collections import Counter

import pytest

from whence_lab.errors import LabError

import bgp_peer
import guest
import ldp_peer
import ldp_wire as wire
from capture import Capture
from flow_id import (DELAY, FLI, LOSS, PERIOD, XL, flow, measuring, points, send, stack_to, totals,
                     wait_for_explanation)
from forwarding import in_label
from harness import edge, wait_for, wait_until_equal
from ldp_transit import add_routes, transit_lab
from measurement import Relay, validated, vpn
from source_routes import bound, hops
from streams import send_tcp
from test_control import METRICS, checked_metrics
from vpn import vrf_label

PATH = "apqrb"
LINKS = list(itertools.pairwise(PATH))
OFFSETS = {"a": 0, "p": PERIOD // 4, "q": 0, "r": -PERIOD // 4, "b": 0}  # milliseconds
ADDED_DELAY = PERIOD / 20 / 1000
FLC_TLV = 0x07F2
SO_TIMESTAMP = 29


def five_routers(make_lab):
    """h1 - a - p - q - r - b - h5, in a VPN. A bridge lies between p and q, and r and b."""
    flows = [flow(1, 100, vrf="red"), flow(2, service=200, vrf="red"), flow(3, 300, 301, vrf="red"),
             flow(4, 400, 401, vrf="red"), flow(5, 500, vrf="red") | {"edge-to-edge": True},
             {"name": "tcp", "match": {"vrf": "red", "protocol": 6}, "transport-id": 600}]
    nodes = {name: {"whence": measuring(clock_offset=1000 * OFFSETS[name])} for name in PATH}
    nodes["a"]["whence"] = measuring(flows) | vpn(1, [5])
    nodes["b"]["whence"] |= vpn(5, [1])
    net = make_lab({
        "nodes": nodes | {"h1": {"kind": "host"}, "h5": {"kind": "host"}},
        "links": [*({"nodes": list(link), "bridge": link[0] in "pr"} for link in LINKS),
                  {"nodes": ["a", "h1"], "routed": False},
                  {"nodes": ["b", "h5"], "routed": False}]})
    for router, host in (("a", "h1"), ("b", "h5")) if guest.INSIDE else ():
        net[router].ip("link add red up type vrf table 10", f"link set to-{host} master red")
    wait_for_explanation(net.a, f"{net.h5.address()} vrf red",
                         "transport ID at depth 4; service ID at depth 8; the readable depth is 32")
    wait_for(lambda: "fec" in net.b.whence.query("explain", net.h1.address(), "vrf", "red"))
    return net


def check_figures(net):
    lsp, application = in_label(net.p, net.b.address()), vrf_label(net.b, "red")
    with Capture(net.a, "to-p") as first, Capture(net.b, "to-r") as last:
        for port in (1, 2, 3, 9):
            send(net.h1, net.h5.address(), port)
        wait_for(lambda: any(stack_to(9, frame) is not None for frame in last.frames))
    rows = first.tshark("udp && !icmp && udp.dstport < 10", "mpls.label", "mpls.bottom", "mpls.ttl")
    assert [[[int(value) for value in field] for field in row] for row in rows] == [
        [[lsp, XL, FLI, 100, application], [0, 0, 0, 0, 1], [63, 63, 63, 0, 63]],
        [[lsp, application, XL, FLI, 200], [0, 0, 0, 0, 1], [63, 63, 63, 63, 0]],
        [[lsp, XL, FLI, 300, application, XL, FLI, 301], [0] * 7 + [1], [63, 63, 63, 0] * 2],
        [[lsp, application], [0, 1], [63, 63]]]
    assert [[entry.label for entry in stack] for frame in last.frames
            if (stack := stack_to(3, frame))] == [[XL, FLI, 300, application, XL, FLI, 301]]


class Loser:
    """For a Relay: drops each nth datagram to port 4, and notes its block. It delays the rest."""

    def __init__(self, nth, delay):
        self.nth, self.delay, self.seen, self.lost, self.marks = nth, delay, 0, Counter(), Counter()

    def __call__(self, frame):
        stack = stack_to(4, frame)
        if not stack:
            return 0
        bits = stack[-1].tc
        now = time.time() * 1000 / PERIOD
        block = min((number for number in range(int(now) - 2, int(now) + 2)
                     if number % 2 == bool(bits & LOSS)), key=lambda each: abs(each + 0.5 - now))
        self.marks[block] += bool(bits & DELAY)
        self.seen += 1
        if self.seen % self.nth or bits & DELAY:
            return self.delay
        self.lost[block] += 1
        return None


def trusted_blocks(net, flow_id):
    """For each block that every router trusts, each link's two ends."""
    rows = {name: points(net[name], flow_id) for name in PATH}
    ends = [{int(block["number"]): block for block in rows[name][place]["block"]
             if "doubt" not in block}
            for near, far in LINKS for name, place in ((near, f"out to-{far}"),
                                                       (far, f"in to-{near}"))]
    return {number: [(sent[number], received[number])
                     for sent, received in zip(ends[::2], ends[1::2])]
            for number in set.intersection(*map(set, ends)) if int(ends[0][number]["packets"])}


def longest_delay(inlet):
    """In milliseconds, of the datagrams that wait there. Each holds the time when it was sent."""
    delays = []
    while select.select([inlet], [], [], 0)[0]:
        data, ((_, _, stamp),), _, _ = inlet.recvmsg(8, 64)
        seconds, microseconds = struct.unpack("ll", stamp)
        delays.append(seconds + microseconds / 1e6 - struct.unpack("d", data)[0])
    return 1000 * max(delays)


def check_totals(net, losers, sent):
    def expected(name):
        gone = list(itertools.accumulate([0, 0, losers[1].lost.total(), 0, losers[3].lost.total()]))
        at = PATH.index(name)
        return ({f"in to-{PATH[at - 1]}": sent - gone[at]} if at else {}) | {
            "out" if name == "b" else f"out to-{PATH[at + 1]}": sent - gone[at]}

    wait_for(lambda: losers[3].seen == sent - losers[1].lost.total(), "the relays")
    for name, flow_id in itertools.product(PATH, (400, 401)):
        wait_until_equal(lambda: totals(net[name], flow_id), expected(name))


def check_block(number, links, losers):
    assert [int(out["packets"]) - int(into["packets"]) for out, into in links] == [
        losers[link].lost[number] if link in losers else 0 for link in range(4)]
    assert losers[1].marks[number] == 1
    delays = [(int(into["marked-at"]) - int(out["marked-at"])) / 1e9
              - (OFFSETS[far] - OFFSETS[near]) / 1000
              for (out, into), (near, far) in zip(links, LINKS)]
    assert min(delays) > -0.001 and delays[3] >= ADDED_DELAY - 0.001


def check_loss(net):
    """The totals are always exact. A busy machine may hold packets or readings past their block."""
    losers = {1: Loser(7, 0), 3: Loser(11, ADDED_DELAY)}
    outlet, inlet = (node.socket(socket.AF_INET, socket.SOCK_DGRAM) for node in (net.h1, net.h5))
    with outlet, inlet, Relay(net, losers[1], "p-2", "q-2"), Relay(net, losers[3], "r-4", "b-4"):
        inlet.bind((net.h5.address(), 4))
        inlet.setsockopt(socket.SOL_SOCKET, SO_TIMESTAMP, 1)
        for sent in range(100, 2000, 100):
            first = time.time() * 1000 // PERIOD
            for _ in range(100):
                outlet.sendto(struct.pack("d", time.time()), inlet.getsockname())
                time.sleep(PERIOD / 40 / 1000)
            check_totals(net, losers, sent)
            blocks = {number: links for number, links in trusted_blocks(net, 400).items()
                      if number >= first}
            if longest_delay(inlet) < PERIOD / 4 and blocks:
                break
        else:
            pytest.fail("no block was carried and read in time")
    for number, links in blocks.items():
        check_block(number, links, losers)
    assert losers[1].lost.total() >= 11 and losers[3].lost.total() >= 5
    assert [[row["distance"] for row in points(net[name], 400).values()][0]
            for name in PATH] == [0, 1, 2, 3, 4]


def test_stacks_match_the_figures_and_each_link_s_loss_is_exact(make_lab, backend):
    net = five_routers(make_lab)
    assert send_tcp(net.h1, net.h5, 40_000)
    send(net.h1, net.h5.address(), 5, 3)
    wait_until_equal(lambda: [totals(net[name], 500) for name in PATH],
                     [{"out to-p": 3}, {}, {}, {}, {"in to-r": 3, "out": 3}])
    wait_for(lambda: totals(net.a, 600).get("out to-p") == totals(net.b, 600).get("out", 0),
             "both ends to agree on TCP")
    check_figures(net)
    for name in PATH:
        net[name].ctl("clear counters")
    check_loss(net)
    assert [net[name].drops() for name in PATH] == [{}] * 5


def test_other_labels_ecmp_and_a_router_that_does_not_read(make_lab):
    """From a by p or q, and by s, to b."""
    entropy = {"entropy-label": {"egress": True, "impose": True}}
    net = make_lab({"ipv6": True,
                    "links": [["a", "p"], ["a", "q"], ["p", "s"], ["q", "s"], ["s", "b"]],
                    "nodes": {"a": edge(1001, **measuring(), **entropy, **METRICS), "s": {},
                              "p": {"whence": measuring(readable_depth=9)},
                              "q": {"whence": measuring()},
                              "b": edge(1005, **entropy, measurement={
                                  "block-period": PERIOD, "grant-sfl-to": ["10.0.0.0/24"]})}})
    far = net.b.address()
    net.a.wait_for_source_label(far, 1001)
    wait_for(lambda: [path["in-use"] for path in net.a.explain(far)["path"]] == [True] * 2)
    assert net.a.explain(far)["flow-id"] == "no Flow-ID: no measured flow takes this route"

    def stacks_through_p():
        with Capture(net.a, "to-p") as capture, \
                net.a.socket(socket.AF_INET, socket.SOCK_DGRAM) as udp:
            udp.bind((net.a.address(), 7))
            before = net.b.sources().get(1001, 0)
            for port in range(1, 41):
                udp.sendto(b"", (far, port))
            wait_until_equal(lambda: net.b.sources().get(1001), before + 40)
        return {port: [entry.label for entry in stack] for frame in capture.frames
                for port in range(1, 41) if (stack := stack_to(port, frame))}

    plain = stacks_through_p()
    net.a.configure({"measurement": {
        "synonymous-flow": [{"name": "sfl", "fec": f"{far}/32", "measure": False}],
        "flow": [{"name": "v4", "match": {"source-port": 7}, "transport-id": 70},
                 flow(6, 60, destination=f"{net.b.address(6)}/128")]}})
    wait_for(lambda: net.a.show("measurements")["measurement"][0]["active"], "the SFL")
    wait_for_explanation(net.a, far, "transport ID at depth 4; the readable depth is 9")
    sfl = net.a.show("measurements")["measurement"][0]["label"][0]
    assert stacks_through_p() == {port: [stack[0], XL, FLI, 70, *stack[1:], sfl]
                                  for port, stack in plain.items()}
    assert 0 < len(plain) < 40 and {(stack[1], stack[3]) for stack in plain.values()} == {(7, 11)}
    wait_until_equal(lambda: totals(net.a, 70),
                     {"out to-p": len(plain), "out to-q": 40 - len(plain)})
    wait_until_equal(lambda: totals(net.b, 70), {"in to-s": 40, "out": 40})
    assert points(net.a, 70)["out to-p"]["next-hop"] == net.p.address_on("to-a")
    assert points(net.b, 70)["in to-s"]["distance"] == 3 and not points(net.s, 70)
    wait_for_explanation(net.a, net.b.address(6), "transport ID at depth 4")
    send(net.a, net.b.address(6), 6, 2)
    wait_until_equal(lambda: totals(net.b, 60), {"in to-s": 2, "out": 2})
    for command in ("show flows", "show flows 70", f"explain {far}"):
        validated(net.a, net.a.ctl(f"{command} --json"))

    metrics = {name: value for name, value in checked_metrics(net.a).items() if "_flow" in name}
    assert (metrics["whence_flows"], metrics["whence_flow_ids_pushed_total"]) == ("2", "42")
    assert not any("{" in name for name in metrics)

    def doubts():
        return {block.get("doubt") for row in points(net.b, 60).values() for block in row["block"]}

    send(net.a, net.b.address(6), 6)
    net.b.process.send_signal(signal.SIGSTOP)
    time.sleep(1.5 * PERIOD / 1000)  # the fault itself
    net.b.process.send_signal(signal.SIGCONT)
    wait_for(lambda: "mistimed" in doubts(), "a block in doubt")
    net.b.reload({name: value for name, value in net.b.config().items() if name != "measurement"})
    wait_for_explanation(net.a, far, "did not signal FLC")


def test_an_id_is_repeated_between_segments_to_stay_readable(make_lab):
    route = {"name": "long", "hop": hops(2, 3, 4, 5), "destination": ["10.0.0.5/32"]}
    settings = {"readable_depth": 5, "colouring": "two-ids"}
    nodes = {name: bound(number, **measuring(**settings)) for number, name in enumerate(PATH, 1)}
    nodes["a"] = bound(1, **measuring([flow(1, 100)], **settings), **{"source-route": [route]})
    net = make_lab({"whence": {"forwarding": {"ttl-mode": "pipe"}}, "nodes": nodes,
                    "links": [list(link) for link in LINKS]})
    wait_for_explanation(net.a, net.b.address(), "transport ID in 2 places")
    net.a.wait_for_source_label(net.b.address(), 1001)
    with Capture(net.a, "to-p") as capture:
        send(net.a, net.b.address(), 1, 30, PERIOD / 20 / 1000)
    stacks = [stack for frame in capture.frames if (stack := stack_to(1, frame))]
    assert {tuple(entry.label for entry in stack) for stack in stacks} == {
        (801003, 801004, XL, FLI, flow_id, 801005, XL, FLI, flow_id, 11, 1001)
        for flow_id in (100, 101)}
    assert not any(stack[4].tc & LOSS for stack in stacks)
    for near, far in LINKS:
        wait_until_equal(lambda: totals(net[far], 100).get(f"in to-{near}"), 30)
    assert [points(net[far], 100)[f"in to-{near}"]["role"] for near, far in LINKS] == [
        "transit", "transit", "transit", "egress"]


def test_ten_thousand_flows_are_each_counted_and_too_many_are_refused(make_lab, backend):
    count = guest.scaled(10_000)
    net = make_lab({"nodes": {name: {"whence": measuring(period=1000)} for name in "ab"},
                    "links": [["a", "b"]]})
    config = net.a.config()
    flows = [flow(1000 + port, 100_000 + port) for port in range(1, count + 1)]
    net.a.reload(config | measuring(flows, 1000))
    wait_for_explanation(net.a, net.b.address(), "transport ID at depth 3")

    def arrived():
        """The datagrams that b's kernel had no port for."""
        return int(net.b.run("cat", "/proc/net/snmp").stdout.split("Udp: ")[2].split()[1])

    with net.a.socket(socket.AF_INET, socket.SOCK_DGRAM) as outlet:
        for port in range(1, count + 1):
            outlet.sendto(bytes(port % 100), (net.b.address(), 1000 + port))
            if port % 1000 == 0:
                wait_until_equal(arrived, port)
    wait_until_equal(lambda: net.b.show("flows 16")["popped"], str(count))
    assert {row["flow-id"]: (row["packets"], int(row["bytes"]))
            for row in net.b.show("flows")["point"] if row["direction"] == "in"} == {
        100_000 + port: ("1", 28 + port % 100) for port in range(1, count + 1)}
    if backend == "software":
        with pytest.raises(LabError, match="a router measures at most 16384 flows"):
            net.a.reload(config | measuring([flow(port, 100 + port) for port in range(1, 16386)]))
        assert net.a.show("flows 16")["flow-count"] == count


def test_ldp_passes_on_flc_with_the_least_depth_and_not_across_a_boundary(make_lab):
    net = make_lab(transit_lab("none"))
    net.r.configure(measuring(readable_depth=10))
    fecs = add_routes(net, 4)
    values = dict(zip(fecs, (b"\x06", b"\xc8", b"", None)))

    def depths():
        return {fec: up.tlvs.get(fec, {}).get(FLC_TLV) for fec in [*fecs, f"{net.r.address()}/32"]}

    with ldp_peer.Peer(net.down) as lower, ldp_peer.Peer(net.up) as upper, \
            Capture(net.r, "to-up") as capture:
        down, up = lower.open(net.r), upper.open(net.r)
        down.send(*(wire.message(wire.MAPPING, wire.tlv(wire.FEC, wire.prefix_element(fec)),
                                 wire.tlv(wire.LABEL, (1000).to_bytes(4)),
                                 b"" if value is None else wire.tlv(wire.U_BIT | FLC_TLV, value))
                    for fec, value in values.items()))
        wait_for(lambda: set(fecs) <= set(up.labels), "the mappings")
        assert list(depths().values()) == [b"\x06", b"\x0a", None, None, b"\x0a"]
        net.r.configure({"boundary-interface": ["to-up"]})
        wait_until_equal(lambda: set(depths().values()), {None})
    assert any(b"\x87\xf2\x00\x01\x06" in frame for frame in capture.frames)  # U=1, F=0


def test_bgp_carries_flc_and_its_depth_in_the_capability_community(make_lab):
    family, own = "ipv4-labeled-unicast", "10.99.0.0/16"
    client = {"route_reflector_client": True}
    router = bgp_peer.lone_router(make_lab, {"network": [{"prefix": own}], "neighbor": [
        bgp_peer.neighbor("127.0.0.2", **client), bgp_peer.neighbor("127.0.0.3", **client),
        bgp_peer.neighbor("127.0.0.4", next_hop_self=True, **client),
        bgp_peer.neighbor("127.0.0.5", sl_session=False, **client)]},
        **measuring(readable_depth=10))
    sender, *hearers = (bgp_peer.Peer(router, f"127.0.0.{last}", 65000) for last in range(2, 6))
    for prefix, depth in (("10.6.0.0/16", 6), ("10.200.0.0/16", 200)):
        sender.announce(family, prefix, extra=bgp_peer.attribute(
            0xC0, bgp_peer.EXTENDED_COMMUNITIES, b"\xc0\x02\x7f\0\0\x02\x40" + bytes([depth])))

    def signal_of(peer, prefix):
        route = peer.wait_for_route(family, prefix)
        value = route.attributes.get(bgp_peer.EXTENDED_COMMUNITIES, (0, b""))[1]
        return value.removeprefix(b"\xc0\x02" + route.next_hop).hex()

    assert [[signal_of(peer, prefix) for prefix in (own, "10.6.0.0/16", "10.200.0.0/16")]
            for peer in hearers] == [["400a", "4006", "40c8"], ["400a", "4006", "400a"], [""] * 3]
    for peer in (sender, *hearers):
        peer.socket.close()


@pytest.mark.parametrize("backend", ["kernel"])
def test_a_configured_egress_is_measured_across_an_frr_router(make_lab, backend):
    net = make_lab({"links": [["a", "p"], ["p", "b"]], "nodes": {
        "a": {"whence": measuring([flow(1, 100)])}, "p": {"kind": "frr"},
        "b": {"whence": measuring()}}})
    net.p.sysctl({f"mpls/conf/{port.name}/input": 1 for port in net.p.lab_node.plan.ports})
    far = net.b.address()
    wait_for_explanation(net.a, far, "did not signal FLC")
    net.a.configure({"measurement": {"flow-id": {"capable-egress": [{"prefix": f"{far}/32"}]}}})
    wait_for(lambda: net.p.run("ip", "-M", "route").stdout.count("via") == 2, "FRR's labels")
    wait_for_explanation(net.a, far, "transport ID at depth 4")
    send(net.a, far, 1, 20)
    wait_until_equal(lambda: (totals(net.a, 100), totals(net.b, 100)),
                     ({"out to-p": 20}, {"in to-p": 20, "out": 20}))
