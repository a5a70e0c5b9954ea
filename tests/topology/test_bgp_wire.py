"""What has gone wrong for users of other BGP speakers, and the session's guards."""

import socket
from ipaddress import ip_address

import pytest

from whence_lab.errors import LabError

from bgp_peer import (AS_PATH, FAMILIES, SLC, Peer, as_path, attribute, connect, label_stack,
                      lone_router, neighbor, nlri, paths, sessions)
from harness import wait_for, wait_until_equal

LU4, LU6 = "ipv4-labeled-unicast", "ipv6-labeled-unicast"
VPN4, VPN6 = "l3vpn-ipv4-unicast", "l3vpn-ipv6-unicast"
PREFIXES = {LU4: "10.1.1.0/24", LU6: "2001:db8:1::/48", VPN4: "10.1.1.0/24", VPN6: "2001:db8::/32"}


@pytest.fixture
def reflection(make_lab):
    clients = [neighbor(f"127.0.0.{host}", route_reflector_client=True) for host in (2, 3, 4)]
    router = lone_router(make_lab, {"neighbor": clients})
    return router, Peer(router, "127.0.0.2", 65000), Peer(router, "127.0.0.3", 65000)


def test_a_withdrawal_may_have_any_label_and_is_passed_on_with_0x800000(reflection):
    _, sender, receiver = reflection
    for family, prefix in PREFIXES.items():
        for field in ("800000", "000000", "000641", "000640", "ffffff"):
            sender.announce(family, prefix)
            receiver.wait_for_route(family, prefix)
            sender.withdraw(family, prefix, bytes.fromhex(field))
            receiver.wait_for_withdrawal(family, prefix)
    assert receiver.withdrawal_labels == {0x800000}


def test_label_stacks_keep_their_order_and_never_run_past_their_nlri(reflection):
    _, sender, receiver = reflection
    for family in (LU4, LU6):
        sender.announce(family, PREFIXES[family], labels=(300, 100, 200))
        assert receiver.wait_for_route(family, PREFIXES[family]).labels == [300, 100, 200]
        sender.withdraw(family, PREFIXES[family], label_stack(300, 100, 200))
        receiver.wait_for_withdrawal(family, PREFIXES[family])

    no_bottom = bytes.fromhex("000640")
    sender.reach(LU4, nlri(LU4, "10.2.2.0/24", no_bottom)
                 + nlri(LU4, "10.3.0.0/16", label_stack(7)))
    assert receiver.wait_for_route(LU4, "10.2.2.0/24").labels == [100]
    assert receiver.wait_for_route(LU4, "10.3.0.0/16").labels == [7]

    sender.reach(LU4, nlri(LU4, "10.2.2.0/32", no_bottom * 3) + b"\x01\x01\x01")
    assert sender.wait(lambda: sender.notification, "a NOTIFICATION") == b"\x03\x0a"


def test_no_update_passes_4096_bytes(reflection):
    router, sender, receiver = reflection
    for block in range(8):
        sender.reach(LU4, b"".join(nlri(LU4, f"10.0.{block}.{host}/32", label_stack(16, 17, 18))
                                   for host in range(256)))
    receiver.wait(lambda: len(receiver.routes) == 2048, "every route")
    latecomer = Peer(router, "127.0.0.4", 65000)
    latecomer.wait(lambda: len(latecomer.routes) == 2048, "every route")
    assert 4080 < max(latecomer.sizes) <= 4096

    # With the reflector's own attributes this one fits no message.
    sender.announce(LU4, "10.0.0.0/32", extra=attribute(0xc0, 99, bytes(4040)))
    receiver.wait_for_withdrawal(LU4, "10.0.0.0/32")
    assert max(receiver.sizes) <= 4096 and not receiver.closed
    assert len(paths(router)) == 2048


def test_every_length_of_next_hop_is_understood(reflection):
    router, sender, receiver = reflection
    v4, v6, local = (ip_address(text).packed for text in ("192.0.2.7", "2001:db8::7", "fe80::7"))
    zero = bytes(8)
    cases = [(LU4, v4, "192.0.2.7"), (LU4, v6, "2001:db8::7"), (LU4, v6 + local, "2001:db8::7"),
             (LU6, v6, "2001:db8::7"), (LU6, v6 + local, "2001:db8::7"),
             (VPN4, zero + v4, "192.0.2.7"), (VPN4, zero + v6, "2001:db8::7"),
             (VPN6, zero + v6, "2001:db8::7"), (VPN6, zero + v6 + zero + local, "2001:db8::7")]
    for label, (family, next_hop, shown) in enumerate(cases, 100):
        def learned():
            path = paths(router).get((family, PREFIXES[family]), {})
            return path.get("next-hop"), path.get("labels")

        sender.announce(family, PREFIXES[family], labels=[label], next_hop=next_hop)
        wait_until_equal(learned, (shown, [label]))
    assert receiver.wait_for_route(VPN6, PREFIXES[VPN6]).next_hop == zero + v6
    # It did not announce that it takes IPv6 next hops for IPv4.
    receiver.wait_for_withdrawal(VPN4, PREFIXES[VPN4])


def test_one_bad_attribute_costs_at_most_its_routes(reflection):
    router, sender, receiver = reflection
    for code, flags, size in ((4, 0x80, 3), (8, 0xc0, 5), (16, 0xc0, 7), (32, 0xc0, 4)):
        sender.announce(VPN4, "10.1.0.0/16")
        receiver.wait_for_route(VPN4, "10.1.0.0/16")
        sender.announce(VPN4, "10.1.0.0/16", extra=attribute(flags, code, bytes(size)))
        receiver.wait_for_withdrawal(VPN4, "10.1.0.0/16")

    sender.announce(VPN4, "10.2.0.0/16", extra=attribute(0xc0, 7, b"x") + attribute(0xc0, 99, b"y")
                    + attribute(0x80, SLC, b"z"))
    attributes = receiver.wait_for_route(VPN4, "10.2.0.0/16").attributes
    assert not attributes.keys() & {7, SLC} and attributes[99] == (0xe0, b"y")
    session = sessions(router)["127.0.0.2"]
    assert (session["state"], session["malformed-updates"]) == ("established", "5")


def test_a_confederation_can_be_joined_and_left_live(make_lab):
    asns = {"127.0.0.2": 65000, "127.0.0.3": 65001, "127.0.0.4": 200}
    router = lone_router(make_lab, {"neighbor": [neighbor(address, asn, export="all")
                                                 for address, asn in asns.items()]})
    alone = router.config()
    internal, member, outsider = (Peer(router, *each) for each in asns.items())
    internal.path = as_path((3, 65002), (2, 7))
    internal.announce(LU4, "10.1.0.0/16")

    def paths_after_reconnecting(*peers):
        assert [peer.wait(lambda: peer.notification, "a reset") for peer in peers] == [b"\6\6"] * 2
        peers = [Peer(router, peer.address, asns[peer.address]) for peer in peers]
        return peers, [peer.wait_for_route(LU4, "10.1.0.0/16").attributes[AS_PATH][1]
                       for peer in peers]

    router.configure({"bgp": {"confederation": {"identifier": 100, "member-as": [65001]}}})
    peers, seen = paths_after_reconnecting(member, outsider)
    assert seen == [as_path((3, 65000, 65002), (2, 7)), as_path((2, 100, 7))]
    router.reload(alone)
    assert paths_after_reconnecting(*peers)[1] == [as_path((2, 65000, 7))] * 2
    assert sessions(router)["127.0.0.2"]["established-transitions"] == "1"


def test_a_transport_label_change_rewrites_every_route_over_it(make_lab):
    def bgp(peer, **more):
        return {"whence": {"bgp": {"as": 65000, **more, "neighbor": [
            {"remote-address": peer, "peer-as": 65000, "afi-safi": [LU4, LU6],
             "local-address": "10.0.0.1" if peer == "10.0.0.3" else "10.0.0.3"}]}}}

    networks = [f"198.51.{third}.0/24" for third in range(20)] + ["2001:db8:6::/48"]
    egress = bgp("10.0.0.1", network=[{"prefix": each} for each in networks])
    net = make_lab({"nodes": {"a": bgp("10.0.0.3"), "p": {}, "b": egress},
                    "links": [["a", "p"], ["p", "b"]]})

    def top_labels():
        rows = net.a.show("forwarding").get("bgp-prefix", [])
        return {row["fec"]: row["path"][0]["out-labels"][0] // 1000 for row in rows}

    wait_until_equal(top_labels, dict.fromkeys(networks, 0))
    net.p.configure({"labels": {"local": {"first": 5000, "last": 5999}}})
    wait_until_equal(top_labels, dict.fromkeys(networks, 5))
    net.p.stop()
    wait_until_equal(top_labels, {})
    assert {path["reason"] for path in paths(net.a).values()} == {
        "no unbroken LSP leads to its next hop"}


def test_a_peer_that_stops_reading_stalls_nobody_and_catches_up(reflection):
    router, sender, receiver = reflection
    router.sysctl({"ipv4/tcp_wmem": "4096 16384 65536", "ipv4/tcp_rmem": "4096 16384 65536"})
    deaf = Peer(router, "127.0.0.4", 65000)
    for turn in range(10):
        for number in range(200):
            sender.announce(VPN4, f"10.0.{number}.0/24", labels=[100 + turn],
                            extra=attribute(0xc0, 99, bytes([number]) * 2000))
        receiver.wait(lambda: [route.labels for route in receiver.routes.values()]
                      == [[100 + turn]] * 200, "the latest routes")
    deaf.wait(lambda: deaf.routes == receiver.routes, "the latest routes")
    assert len(deaf.sizes) < 500


def test_passwords_and_ttls_guard_a_session(make_lab):
    key = "k" * 80
    router = lone_router(make_lab, {"neighbor": [neighbor("127.0.0.2", password=key),
                                                 neighbor("127.0.0.3", ttl_security=2)]})
    for wrong in (None, "other"):
        with pytest.raises(socket.timeout):
            connect(router, "127.0.0.2", password=wrong, seconds=0.3)
    assert not Peer(router, "127.0.0.2", 65000, password=key).closed
    assert connect(router, "127.0.0.9").recv(1) == b""
    assert connect(router, "127.0.0.3", ttl=253).recv(1) == b""
    assert "ttl-security" in sessions(router)["127.0.0.3"]["last-error"]
    assert not Peer(router, "127.0.0.3", 65000, ttl=254).closed
    assert key not in router.ctl("show config") + router.ctl("show bgp neighbor") + router.log()

    router.configure({"bgp": {"neighbor": [neighbor("127.0.0.2")]}})
    assert not Peer(router, "127.0.0.2", 65000).closed


def test_an_operator_clears_and_shuts_down_sessions(reflection):
    router, sender, receiver = reflection
    sender.announce(LU4, "10.1.0.0/16")
    receiver.wait_for_route(LU4, "10.1.0.0/16")
    receiver.routes.clear()
    router.ctl("clear bgp soft")
    receiver.wait_for_route(LU4, "10.1.0.0/16")
    router.ctl("clear bgp neighbor 127.0.0.3")
    assert receiver.wait(lambda: receiver.notification, "a reset") == b"\x06\x04"
    with pytest.raises(LabError, match="there is no BGP neighbor 127.0.0.9"):
        router.ctl("clear bgp neighbor 127.0.0.9")

    Peer(router, "127.0.0.4", 65000).send(3, b"\x06\x02\x08bye\x1b[2J\n")
    wait_for(lambda: "bye" in sessions(router)["127.0.0.4"].get("last-error", ""), "the message")
    assert "\x1b" not in router.ctl("show bgp neighbor") + router.log()

    router.configure({"bgp": {"neighbor": [
        neighbor("127.0.0.2", enabled=False, shutdown_message="back at 5")]}})
    assert sender.wait(lambda: sender.notification, "a shutdown") == b"\x06\x02\x09back at 5"
    config = router.config()
    del config["bgp"]
    router.reload(config)
    with pytest.raises(ConnectionRefusedError):
        connect(router, "127.0.0.2")


def test_two_routers_peer_over_ipv6_in_every_family(make_lab):
    def node(peer, asn, peer_as, *networks):
        return {"ldp": False, "whence": {"forwarding": {"backend": "none"}, "bgp": {
            "as": asn, "network": [{"prefix": each} for each in networks], "neighbor": [
                {"remote-address": peer, "peer-as": peer_as, "afi-safi": list(FAMILIES),
                 "password": "secret", "ttl-security": 1, "import": "all", "export": "all"}]}}}

    networks = ["10.9.0.0/16", "2001:db8:9::/48"]
    net = make_lab({"ipv6": True, "links": [["a", "b"]], "nodes": {
        "a": node("2001:db8:1::2", 4200000000, 65000, *networks),
        "b": node("2001:db8:1::1", 65000, 4200000000)}})
    wait_until_equal(lambda: [(way["next-hop"], way["as-path"]) for way in paths(net.b).values()],
                     [("2001:db8:1::1", "4200000000")] * 4)
    assert net.a.stop() == 0
    wait_until_equal(lambda: paths(net.b), {})
