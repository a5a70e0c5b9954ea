"""BGP graceful restart: with FRR in both roles, and of an edge and a border under traffic."""

import json
import signal

import pytest

from whence_lab import frr, topology

from bgp_peer import FAMILIES, Peer, neighbor, sessions
from harness import wait_for, wait_until_equal
from streams import Stream, send_udp
from test_bgp_interop import Bird2
from vpn import example, vrf_label, wait_for_vpns, without_reflector

FRR, BIRD = "10.0.0.3", "10.0.0.4"
FRR_NAMES = {"ipv4-unicast": "ipv4 unicast", "ipv4-labeled-unicast": "ipv4 labeled-unicast",
             "ipv6-unicast": "ipv6 unicast", "ipv6-labeled-unicast": "ipv6 labeled-unicast",
             "l3vpn-ipv4-unicast": "ipv4 vpn", "l3vpn-ipv6-unicast": "ipv6 vpn"}
# FRR takes no session with both the unicast and the labelled family of one IP version.
SHARES = {"a": ["ipv4-unicast", "ipv6-labeled-unicast", "l3vpn-ipv4-unicast"],
          "b": ["ipv6-unicast", "ipv4-labeled-unicast", "l3vpn-ipv6-unicast"]}
ADDRESSES = {"a": "10.0.0.1", "b": "10.0.0.2"}
CLIENT = "127.0.0.2"


def prefix(family, number):
    return f"2001:db8:{number}0::/48" if "ipv6" in family else f"172.16.{number}.0/24"


def frr_network(family, number):
    vpn = " rd 65000:1 label 100" * family.startswith("l3vpn")
    return [f"address-family {FRR_NAMES[family].replace('labeled-', '')}",
            f"network {prefix(family, number)}{vpn}", "exit-address-family"]


def frr_node():
    lines = ["router bgp 65000", "bgp shutdown", f"bgp router-id {FRR}", "bgp graceful-restart",
             "bgp graceful-restart preserve-fw-state", "no bgp default ipv4-unicast",
             "no bgp network import-check"]
    lines += [line for family in FAMILIES for line in frr_network(family, 1)]
    for name, address in ADDRESSES.items():
        lines += [f"neighbor {address} remote-as 65000", f"neighbor {address} timers connect 1",
                  f"neighbor {address} update-source {FRR}", f"neighbor {address} password secret"]
        for family in SHARES[name]:
            lines += [f"address-family {FRR_NAMES[family]}", f"neighbor {address} activate",
                      "exit-address-family"]
    return {"kind": "frr", "ldp": False, "frr": "\n".join([*lines, "no bgp shutdown"])}


def reflector(name, stock):
    """Between the stock speakers and a scripted client."""
    neighbors = [neighbor(address, passive=False, afi_safi=SHARES[name], connect_retry_interval=1,
                          local_address=ADDRESSES[name], password="secret") for address in stock]
    return {"ldp": False, "whence": {
        "forwarding": {"backend": "none", "graceful-restart": {}},
        "bgp": {"as": 65000, "graceful-restart": {"enabled": True},
                "neighbor": [*neighbors, neighbor(CLIENT, route_reflector_client=True)]}}}


def stock_lab(with_bird):
    nodes = {name: reflector(name, [FRR] + [BIRD] * with_bird) for name in SHARES}
    nodes["f"] = frr_node()
    if with_bird:
        nodes["bird"] = Bird2.node(BIRD, ADDRESSES.values(), False)
    return {"ipv6": True, "nodes": nodes,
            "links": [[name, other] for name in SHARES for other in nodes if other not in SHARES]}


def test_whence_keeps_the_routes_of_frr_while_that_restarts(make_lab):
    def counts():
        return {row["afi-safi"]: (row["received"], row["stale"])
                for name in SHARES for row in sessions(net[name])[FRR].get("family", [])}

    def heard(number):
        return [(family, prefix(family, number)) in clients[name].routes
                for name in SHARES for family in SHARES[name] if not clients[name].read()]

    net = make_lab(stock_lab(with_bird=False))
    clients = {name: Peer(net[name], CLIENT, 65000) for name in SHARES}
    net.f.vtysh("configure", "router bgp 65000",
                *(line for family in FAMILIES for line in frr_network(family, 2)))
    wait_until_equal(lambda: heard(1) + heard(2), [True] * 12)
    suite = net.f.lab_node.suite(frr.Frr)
    suite.daemons["bgpd"].process.kill()
    wait_until_equal(counts, dict.fromkeys(FAMILIES, (2, 2)))
    assert heard(1) + heard(2) == [True] * 12
    assert net.a.show(f"bgp route {prefix('ipv4', 1)}")["route"][0]["path"][0]["stale"]

    suite.restart("bgpd")  # without the second networks
    wait_until_equal(counts, dict.fromkeys(FAMILIES, (1, 0)))
    wait_until_equal(lambda: heard(2), [False] * 6)
    for name, client in clients.items():
        assert set(client.withdrawn) == {(family, prefix(family, 2)) for family in SHARES[name]}


def test_frr_and_bird_keep_the_routes_of_whence_while_that_restarts(make_lab):
    """FRR 8.4 keeps no labelled unicast route, so BIRD is the witness for those."""
    def at_bird(*numbers):
        return set(Bird2.routes(net.bird)) == {(family, prefix(family, number))
                                               for family in Bird2.NAMES for number in numbers}

    def staleness():
        """Of the client's routes at FRR, by family and number."""
        text = net.f.vtysh(*(f"show bgp {FRR_NAMES[family]} {prefix(family, number)} json"
                             for family, number in both))
        found = {}
        for family, number in both:
            shown, end = json.JSONDecoder().raw_decode(text := text.lstrip())
            text = text[end:]
            for path in shown.get("65000:1", shown).get("paths", []):
                if path["peer"]["peerId"] == ADDRESSES["a" if family in SHARES["a"] else "b"]:
                    found[family, number] = path.get("stale", False)
        return found

    def announce(*numbers):
        clients = {name: Peer(net[name], CLIENT, 65000, restart=True) for name in SHARES}
        for name, client in clients.items():
            for family in SHARES[name]:
                for number in numbers:
                    client.announce(family, prefix(family, number), next_hop=next_hop(name, family))
            client.end_ribs()
        return clients

    def next_hop(name, family):
        address = net[name].lab_node.plan.address(6 if "ipv6" in family else 4)
        return bytes(8 * family.startswith("l3vpn")) + address.packed

    net = make_lab(stock_lab(with_bird=True))
    kept = [family for family in FAMILIES if "labeled" not in family]
    both = [(family, number) for family in kept for number in (3, 4)]
    clients = announce(3, 4)
    wait_until_equal(staleness, dict.fromkeys(both, False))
    wait_for(lambda: at_bird(3, 4), "the routes at BIRD")
    assert net.a.stop(signal.SIGKILL) == -signal.SIGKILL
    assert net.b.stop(signal.SIGUSR1) == 0
    wait_until_equal(staleness, dict.fromkeys(both, True))

    for name in SHARES:
        net[name].start()
    for name in SHARES:
        wait_for(lambda: all(sessions(net[name])[each]["established"] for each in (FRR, BIRD)),
                 "the sessions with FRR and BIRD")
        assert net[name].show("bgp status")["restart-phase"] == "deferring"
        assert sessions(net[name])[CLIENT]["awaited"]
    assert staleness() == dict.fromkeys(both, True) and at_bird(3, 4)
    clients |= announce(3)
    wait_until_equal(staleness, {(family, 3): False for family in kept})
    wait_for(lambda: at_bird(3), "BIRD to drop what did not come back")


def graceful(lab):
    """LDP's restart comes with the forwarding plane's."""
    for node in lab["nodes"].values():
        if "whence" in node:
            node["whence"] = topology.merge(node["whence"], {
                "forwarding": {"graceful-restart": {}},
                "bgp": {"graceful-restart": {"enabled": True}}})
    return lab


def kill_and_restart(node, *streams):
    def go_on():
        for stream in streams:
            stream.wait_for_more(100)

    go_on()
    assert node.stop(signal.SIGKILL) == -signal.SIGKILL
    go_on()
    node.start()
    wait_until_equal(lambda: node.show("status")["recovering"], False)
    assert node.show("status")["start"] == "graceful"
    go_on()


@pytest.mark.parametrize("backend", ["kernel", "xdp"], indirect=True)
def test_a_vpn_edge_that_is_killed_and_restarted_loses_no_packet(make_lab, backend):
    net = make_lab(graceful(without_reflector()))
    wait_for_vpns(net)
    labels = [vrf_label(net.pe1, name) for name in ("red", "blue")]
    assert send_udp(net.red1, net.red2, 1) == send_udp(net.blue2, net.blue1, 1, version=6) == 1
    with Stream(net.red1, net.red2) as outward, Stream(net.blue2, net.blue1, version=6) as inward:
        kill_and_restart(net.pe1, outward, inward)
    assert (outward.received, inward.received) == (outward.sent, inward.sent)
    assert net.pe2.sources()[1101] == 1 + outward.sent
    assert net.pe1.sources()[1202] == 1 + inward.sent
    assert labels == [vrf_label(net.pe1, name) for name in ("red", "blue")]
    assert sessions(net.pe2)["10.0.0.1"]["restarts-helped"] == "1"


@pytest.mark.parametrize("backend", ["xdp"], indirect=True)
def test_a_border_and_an_edge_behind_it_restart_without_loss(make_lab, backend):
    """The edge's VPN session itself rides on labelled routes that the border swaps."""
    net = make_lab(graceful(example("domains")))
    wait_for_vpns(net, ["red"], [4])
    assert send_udp(net.red1, net.red2, 1) == send_udp(net.red2, net.red1, 1) == 1
    routes = net.asbr1.show("bgp route")["route"]
    with Stream(net.red1, net.red2) as outward, Stream(net.red2, net.red1) as inward:
        for node in (net.asbr1, net.pe1):
            kill_and_restart(node, outward, inward)
    assert (outward.received, inward.received) == (outward.sent, inward.sent)
    assert net.asbr1.show("bgp route")["route"] == routes
    assert any("local-label" in route for route in routes)
