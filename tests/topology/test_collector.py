"""The collector's account of a real path, against the drops and delays that were made on it."""

import contextlib
import itertools
import time

import pytest

import guest
from harness import wait_for, wait_until_equal
from measurement import MARKED, Relay, send
from streams import send_udp, udp_pair

PERIOD = 2000 if guest.INSIDE else 1000
ADDED_DELAY = 0.1
FLOW = {"destination": "10.0.0.5/32", "protocol": 17}


def line(make_lab, **nodes):
    """a - b - c - d - e, with a bridge in each link but the first, and the collector on c."""
    nodes = {name: nodes.get(name, {}) for name in "abcde"}
    nodes["c"] = {**nodes["c"], "collector": {"block-period": PERIOD}}
    return make_lab({"nodes": nodes, "links": [
        {"nodes": list(pair), "bridge": pair[0] != "a"} for pair in itertools.pairwise("abcde")]})


def flow_id_settings(**settings):
    return {"whence": {"measurement": {"flow-id": {
        name.replace("_", "-"): value for name, value in settings.items()}}}}


def dropping(net, every, inlet, outlet):
    numbers = itertools.count(1)
    return Relay(net, lambda frame: None if len(frame) > MARKED and next(numbers) % every == 0
                 else 0, inlet, outlet)


def traffic(net, relays, count=120):
    """Lasts for three blocks. Returns what each relay dropped."""
    before = [relay.dropped for relay in relays]
    send(net.a, net.e, count, MARKED, pause=2.5 * PERIOD / 1000 / count)
    time.sleep(2 * ADDED_DELAY)  # for the last packet, of whose arrival or loss nothing tells
    return [relay.dropped - old for relay, old in zip(relays, before)]


def wait_until_measured(net, flow_id):
    def arrives():
        send(net.a, net.e, 1)
        status, text = net.lab.collector.request("GET", f"/api/results/{flow_id}")
        return status == 200 and '"name":"e"' in text

    wait_for(arrives, "the flow to be reported by its egress", 60)


def least_delays(seen):
    return {hop["from"][0]["name"]: min(block["delay"] for block in hop["blocks"]
                                        if "delay" in block) / 1e6
            for hop in seen.flow["hops"] if hop["kind"] == "link"}


def test_drops_and_delay_show_on_their_own_links_with_clocks_a_quarter_block_apart(make_lab,
                                                                                   backend):
    ahead = flow_id_settings(clock_offset=PERIOD * 1000 // 4)
    net = line(make_lab, b=ahead, c=ahead)
    collector = net.lab.collector
    flow_id = collector.add_flow("probe", net.a.lab_node.plan, FLOW)

    with dropping(net, 17, "b-2", "c-2") as first, dropping(net, 23, "d-4", "e-4") as second:
        wait_until_measured(net, flow_id)
        lossy = collector.observe(flow_id, lambda: traffic(net, [first, second]))
    one, two = lossy.outcome
    assert one > two > 0
    sent = lossy.hops["a-b"][0]
    assert sent >= 120
    assert lossy.hops == {"a-b": (sent, 0), "b": (sent, 0), "b-c": (sent, one),
                          "c": (sent - one, 0), "c-d": (sent - one, 0), "d": (sent - one, 0),
                          "d-e": (sent - one, two), "e": (sent - one - two, 0)}
    assert sum(block["lost"] for block in lossy.flow["blocks"]) == one + two

    with Relay(net, lambda _: ADDED_DELAY, "c-3", "d-3"):
        slow = collector.observe(flow_id, lambda: traffic(net, [], 30))
    assert {lost for _, lost in slow.hops.values()} == {0}
    before, after = least_delays(lossy), least_delays(slow)
    assert before == pytest.approx({"a": PERIOD / 4000, "b": 0, "c": -PERIOD / 4000, "d": 0},
                                   abs=ADDED_DELAY / 2)
    assert {name: after[name] - before[name] for name in before} == pytest.approx(
        {"a": 0, "b": 0, "c": ADDED_DELAY, "d": 0}, abs=ADDED_DELAY / 2)


@pytest.mark.parametrize("backend", ["kernel", "software"])
def test_a_stock_router_only_merges_two_hops_and_a_silent_one_is_not_loss(make_lab, backend):
    """FRR forwards labels only with the kernel's MPLS. Elsewhere c is a whence that is not told."""
    net = line(make_lab, a=flow_id_settings(capable_egress=[{"prefix": "10.0.0.5/32"}]),
               c={"kind": "frr"} if backend == "kernel" else {"reports": False})
    if backend == "kernel":
        net.c.sysctl({f"mpls/conf/{port}/input": 1 for port in ("to-b", "to-d")})
    collector = net.lab.collector
    flow_id = collector.add_flow("probe", net.a.lab_node.plan, FLOW)

    def span_is_trusted():
        send(net.a, net.e, 11, MARKED)
        return collector.get(f"results/{flow_id}")["total"]["lost"]

    with dropping(net, 11, "c-3", "d-3") as relay:
        wait_until_measured(net, flow_id)
        wait_for(span_is_trusted, "the collector to stop waiting for routers that it has not heard")
        collector.observe(flow_id, lambda: None)  # until the block with those packets is over
        seen = collector.observe(flow_id, lambda: traffic(net, [relay], 60))
    (lost,), sent = seen.outcome, seen.hops["a-b"][0]
    assert lost >= 5
    assert seen.hops == {"a-b": (sent, 0), "b": (sent, 0), "b~d": (sent, lost),
                         "d": (sent - lost, 0), "d-e": (sent - lost, 0), "e": (sent - lost, 0)}

    def unknown_hops():
        send(net.a, net.e, 5)
        return {hop["from"][0]["name"] + hop["kind"] for hop in
                collector.get(f"results/{flow_id}")["hops"] if hop["state"] == "missing"}

    before = collector.get(f"results/{flow_id}")["total"]["lost"]
    net.e.reload({key: value for key, value in net.e.config().items() if key != "export"})
    wait_until_equal(unknown_hops, {"dlink", "erouter"})
    flow = collector.get(f"results/{flow_id}")
    assert (flow["state"], flow["total"]["lost"]) == ("missing", before)


def test_a_span_that_branches_is_found_by_the_name_of_each_end(make_lab):
    net = make_lab({"links": [list(pair) for pair in ("as", "sx", "sy", "xe", "ye")], "nodes": {
        "a": {"collector": {"block-period": 400}}, "s": {"reports": False}, "x": {}, "y": {},
        "e": {}}})
    collector = net.lab.collector
    collector.add_flow("probe", net.a.lab_node.plan, FLOW)
    wait_for(lambda: net.a.explain(net.e.address()).get("path"), "the LSP")

    def has_span(name):
        return {"x", "y"} in [{end["name"] for end in hop["to"]}
                              for hop in collector.get(f"hops?name={name}")["items"]]

    wait_for(lambda: [send_udp(net.a, net.e, 1) for _ in range(8)] and has_span("a"), "the span")
    assert [has_span(name) for name in "xye"] == [True, True, False]


def test_ten_thousand_flows_each_have_their_own_count(make_lab):
    net = make_lab({"links": [["a", "b"], {"nodes": ["b", "c"], "bridge": True}], "nodes": {
        "a": {}, "b": {"collector": {"block-period": 3000, "window": 20}}, "c": {}}})
    collector = net.lab.collector
    ports = range(10000, 20000)
    added = collector.call("POST", "flows", [
        {"name": f"port {port}", "ingress": net.a.router_id,
         "match": {"protocol": 17, "destination-port": port}} for port in ports])
    last = added["items"][-1]["transport-id"]
    wait_for(lambda: net.a.explain(net.c.address()).get("path"), "the LSP")
    net.lab.bridges.ip("link set dev c-2 mtu 1000")

    def send_to_each():
        """Each thousandth packet is too large for the bridge. An echo paces the rest."""
        outlet, inlet = udp_pair(net.a, net.c)
        with outlet, inlet, contextlib.suppress(TimeoutError):
            for port in ports:
                outlet.sendto(bytes(100 if port % 1000 else 1200), (net.c.address(), port))
                if port % 50 == 49:
                    outlet.sendto(b"", inlet.getsockname())
                    inlet.recv(1)

    rounds = collector.observe(last, send_to_each).hops["a-b"][0]
    worst = collector.get("results?limit=11")
    assert (worst["count"], rounds) == (10000, 1)
    assert [flow["name"] for flow in worst["items"] if flow["window"]["lost"]] == [
        f"port {port}" for port in ports[::1000]]
    link = collector.get("hops")["items"][0]
    assert (link["to"][0]["name"], link["flows"]) == ("c", 10000)
    assert link["total"]["sent"] == 1000 * link["total"]["lost"] >= 10000
    assert "whence_collector_flows_left_out 9800\n" in collector.request("GET", "/metrics")[1]
