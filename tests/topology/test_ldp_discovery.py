"""Hellos on real sockets: whom the router finds, what it drops, and how often it speaks."""

import select
import time
from ipaddress import ip_address
from pathlib import Path

import pytest

import ldp_wire as wire
from capture import Capture
from harness import wait_for, wait_until_equal
from ldp_peer import SCRIPTED, Peer, dropped, neighbor

SIGNALLING_ONLY = {"forwarding": {"backend": "none"}}
MAX_ADJACENCIES = 4096


def router(**ldp):
    return {"whence": {**SIGNALLING_ONLY, "ldp": ldp}}


def adjacencies(node):
    return node.show("ldp discovery").get("adjacency", [])


def stranger(number, **fields):
    """A Hello from a router that is not there. Its address is high, so nobody connects to it."""
    lsr_id = str(ip_address("10.200.0.1") + number)
    return wire.pdu(lsr_id, wire.hello(lsr_id, **fields))


@pytest.mark.parametrize("order", [(4, 6), (6, 4)], ids=["ipv4-first", "ipv6-first"])
def test_dual_stack_hellos_in_either_order_give_one_session(make_lab, order):
    net = make_lab({"ipv6": True, "nodes": {"x": SCRIPTED, "r": router()}, "links": [["x", "r"]]})
    with Peer(net.x) as peer:
        listeners = {version: peer.listen(version) for version in order}
        for count, version in enumerate(order, 1):
            peer.keep_greeting(version=version, prefer=6)
            wait_until_equal(lambda: len(adjacencies(net.r)), count)
        session = peer.accept(listeners[6]).initialize(net.r).wait_until_up()
        wait_until_equal(lambda: session.statuses, [wire.END_OF_LIB] * 2)

        assert {f"{net.r.address(4)}/32", f"{net.r.address(6)}/128"} <= set(session.labels)
        assert neighbor(net.r, peer.lsr_id)["sessions-established"] == 1
        assert select.select(listeners.values(), [], [], 0)[0] == []


def test_an_unreachable_transport_address_is_named(make_lab):
    net = make_lab({"ipv6": True, "links": [["x", "r"]],
                    "nodes": {"x": SCRIPTED, "r": {**router(), "router-id": "10.0.0.100"}}})
    cases = [("10.0.0.50", "no route to transport address 10.0.0.50"),
             ("10.0.0.200", "no route to transport address 10.0.0.200"),
             ("2001:db8::99", "no route to transport address 2001:db8::99"),
             ("10.0.0.1", "cannot reach transport address 10.0.0.1: Connection refused")]
    with Peer(net.x) as peer:
        for number, (transport, reason) in enumerate(cases, 1):
            lsr_id = f"10.200.0.{number}"
            peer.send_datagram(wire.pdu(lsr_id, wire.hello(transport)), wire.version_of(transport))
            wait_until_equal(lambda: neighbor(net.r, lsr_id).get("reason"), reason)
            assert reason in net.r.ctl("show ldp neighbor")


def fill_adjacencies(node, peer, count):
    def socket_is_empty():
        rows = Path(f"/proc/{node.process.pid}/net/udp").read_text().splitlines()[1:]
        return all(row.split()[4].endswith(":00000000") for row in rows)

    for number in range(count):
        peer.send_datagram(stranger(number, holdtime=0xFFFF))
        if number % 128 == 127:
            wait_for(socket_is_empty, "the router to read its Hellos")


def test_each_dropped_hello_is_counted_with_its_reason(make_lab):
    settings = router(discovery={"interfaces": {"hello-holdtime": 0xFFFF}},
                      interface=[{"name": "to-x"}, {"name": "to-x-2", "address-family": ["ipv4"]}])
    net = make_lab({"ipv6": True, "nodes": {"r": settings, "x": SCRIPTED},
                    "links": [["r", "x"], ["r", "x"]]}, memory_cap=16)
    with Peer(net.x) as peer:
        good = wire.hello(peer.lsr_id)
        causes = {
            "malformed": lambda: peer.send_datagram(wire.pdu(peer.lsr_id, good)[:-1]),
            "not-enabled": lambda: peer.hello(6, "to-r-2", prefer=6),
            "bad-address": lambda: peer.hello(to=net.r.address(), targeted=False),
            "bad-hop-limit": lambda: peer.send_datagram(
                wire.pdu(peer.lsr_id, wire.hello(net.x.address(6))), 6, hop_limit=254),
            "own-lsr-id": lambda: peer.send_datagram(wire.pdu(net.r.router_id, good)),
            "label-space": lambda: peer.send_datagram(wire.pdu(peer.lsr_id, good, label_space=1)),
            "not-targeted": lambda: peer.hello(to=net.r.address()),
            "bad-transport-address": lambda: peer.hello(transport="224.0.0.9"),
            "transport-conflict": lambda: peer.hello(4, "to-r-2", transport="10.0.0.99", prefer=6),
            "preference-mismatch": lambda: peer.hello(prefer=4),
            "dual-stack-conflict": lambda: peer.hello(6),
            "too-many": lambda: fill_adjacencies(net.r, peer, MAX_ADJACENCIES),
        }
        peer.hello(prefer=6)
        wait_for(lambda: adjacencies(net.r), "the good Hello")
        expected = dict.fromkeys(dropped(net.r), 0)
        for reason, cause in causes.items():
            cause()
            expected[reason] = 1
            wait_until_equal(lambda: dropped(net.r), expected)
    assert len(adjacencies(net.r)) == MAX_ADJACENCIES


def test_a_peer_on_two_links_is_believed_at_once_when_its_hellos_change(make_lab):
    settings = router(discovery={"interfaces": {"hello-holdtime": 0xFFFF}})
    net = make_lab({"ipv6": True, "nodes": {"r": settings, "x": SCRIPTED},
                    "links": [["r", "x"], ["r", "x"]]})
    stories = [([4], {"transport": "10.0.0.50"}), ([4], {}), ([4, 6], {"prefer": 6}), ([4], {})]
    with Peer(net.x) as peer:
        for versions, fields in stories:
            for count, version in enumerate(versions, 1):
                for interface in ("to-r", "to-r-2"):
                    peer.hello(version, interface, **fields)
                wait_until_equal(lambda: len(adjacencies(net.r)), 2 * count)
            wait_until_equal(lambda: neighbor(net.r, peer.lsr_id).get("transport-address"),
                             fields.get("transport", net.x.address(versions[-1])))
    assert not any(dropped(net.r).values())


def test_our_hello_rate_stays_bounded_on_a_lan_of_100_speakers(make_lab):
    net = make_lab({"nodes": {"r": router(discovery={"interfaces": {"hello-interval": 5}}),
                              "x": SCRIPTED}, "links": [["r", "x"]]})
    ours = bytes.fromhex(net.r.mac("to-x").replace(":", ""))

    def sent():
        return sum(frame[6:12] == ours and frame[36:38] == wire.PORT.to_bytes(2)
                   for frame in capture.frames)

    def provoke():
        """A new speaker, and a new configuration number, each earn an early Hello."""
        sequence = next(sequences)
        for number in range(100):
            peer.send_datagram(stranger(number, sequence=sequence))
        return sent() >= 3

    sequences = iter(range(1, 1000))
    start = time.monotonic()
    with Peer(net.x) as peer, Capture(net.x, "to-r") as capture:
        wait_for(provoke, "three Hellos")
    seconds = time.monotonic() - start
    assert len(adjacencies(net.r)) == 100
    assert sent() <= seconds + 2


def test_hellos_are_heard_on_more_interfaces_than_one_socket_may_join(make_lab):
    """net.ipv4.igmp_max_memberships is 20."""
    net = make_lab({"ipv6": True, "nodes": {"a": router(), "b": router()},
                    "links": [["a", "b"]] * 25})
    for node in (net.a, net.b):
        wait_until_equal(lambda: [row["adjacencies"] for row
                                  in node.show("ldp discovery")["interface"]], [1] * 50)
        wait_until_equal(lambda: [row["sessions-established"] for row
                                  in node.sessions().values()], [1])


@pytest.mark.parametrize("version", [4, 6])
def test_targeted_hellos_are_answered_only_while_accept_targeted_permits(make_lab, version):
    net = make_lab({"ipv6": True, "links": [["a", "m"], ["m", "b"]],
                    "nodes": {"a": router(), "m": {"kind": "router"}, "b": router()}})

    def accept(address):
        rule = {"sequence": 1, "prefix": f"{address}/{32 if version == 4 else 128}"}
        net.b.configure({"prefix-list": [{"name": "friends", "rule": [rule]}],
                         "ldp": {"accept-targeted": "friends"}})

    accept(net.m.address(version))
    net.a.configure({"ldp": {"targeted": [{"address": net.b.address(version)}],
                             "discovery": {"targeted": {"hello-interval": 1}}}})
    wait_for(lambda: dropped(net.b)["not-targeted"], "a Hello to be refused")
    assert adjacencies(net.a) == adjacencies(net.b) == []

    accept(net.a.address(version))
    for near, far in ((net.a, net.b), (net.b, net.a)):
        wait_for(lambda: near.sessions().get(far.router_id, {}).get("mappings-received"), "labels")
        assert [(row["type"], row["source"]) for row in adjacencies(near)] == [
            ("targeted", far.address(version))]

    accept(net.m.address(version))
    wait_until_equal(net.a.sessions, {})
    assert adjacencies(net.b) == []
