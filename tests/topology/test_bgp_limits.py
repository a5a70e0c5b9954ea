"""Past a limit BGP refuses, counts, and leaves its other sessions alone, all under a memory cap."""

import contextlib
import struct

import pytest

from bgp_peer import KEEPALIVE, Peer, attribute, connect, neighbor, sessions
from harness import wait_until_equal

PLAIN, LABELLED = "ipv4-unicast", "ipv4-labeled-unicast"
FEEDER, BYSTANDER, SILENT = "127.0.0.2", "127.0.0.3", "127.0.0.4"


@pytest.fixture
def router(make_lab):
    neighbors = [neighbor(FEEDER, max_prefixes=1000),
                 neighbor(BYSTANDER, route_reflector_client=True, next_hop_self=True),
                 neighbor(SILENT)]
    config = {"forwarding": {"backend": "none"}, "labels": {"local": {"first": 100, "last": 102}},
              "bgp": {"as": 65000, "neighbor": neighbors}}
    return make_lab({"nodes": {"r": {"ldp": False, "whence": config}}}, memory_cap=16).r


def assert_undisturbed(router, bystander):
    bystander.read()
    assert not bystander.closed
    assert sessions(router)[BYSTANDER]["established-transitions"] == "1"


def test_a_neighbor_that_sends_too_many_routes_is_cut_off(router):
    """Were all these routes kept, they would take several times the cap."""
    bystander, feeder = Peer(router, BYSTANDER, 65000), Peer(router, FEEDER, 65000)
    with contextlib.suppress(ConnectionError):
        for number in range(50_000):
            feeder.reach(PLAIN, struct.pack("!BBH", 24, 11, number),
                         attribute(0xc0, 99, number.to_bytes(2000, "big")))
    assert feeder.wait(lambda: feeder.notification, "a refusal") == struct.pack(
        "!BBHBI", 6, 1, 1, 1, 1000)
    row = sessions(router)[FEEDER]
    assert (row["state"], row["prefix-limit-hits"]) == ("idle", "1")
    assert connect(router, FEEDER).recv(1) == b""
    assert sessions(router)[FEEDER]["connections-refused"] == "1"
    bystander.wait(lambda: router.show("bgp status")["destinations"] == 0, "empty tables")
    assert_undisturbed(router, bystander)


def test_half_open_connections_do_not_pile_up(router):
    bystander = Peer(router, BYSTANDER, 65000)
    with contextlib.ExitStack() as stack:
        for _ in range(100):
            for address in ("127.0.0.9", BYSTANDER):
                assert stack.enter_context(connect(router, address)).recv(1) == b""
        silent = []
        for _ in range(101):
            silent.append(stack.enter_context(connect(router, SILENT)))
            assert silent[-1].recv(4096)[18] == 1  # an OPEN
        for replaced in silent[:-1]:
            assert replaced.makefile("rb").read()[18:] == b"\x03\x06\x07"
        assert router.show("bgp status")["strangers-refused"] == "100"
        assert [sessions(router)[each]["connections-refused"] for each in (BYSTANDER, SILENT)] == [
            "100", "100"]
        assert "127.0.0.9, which is not a configured neighbor" in router.log()
        assert not Peer(router, SILENT, 65000).closed
    bystander.send(KEEPALIVE)
    assert_undisturbed(router, bystander)


def test_routes_wait_while_labels_run_out_and_go_on_once_some_are_free(router):
    def waiting():
        return router.show("bgp status")["routes-without-label"]

    bystander, feeder = Peer(router, BYSTANDER, 65000), Peer(router, FEEDER, 65000)
    for number in range(10):
        feeder.announce(LABELLED, f"10.{number}.0.0/16")
    wait_until_equal(waiting, 7)
    bystander.wait(lambda: len(bystander.routes) == 3, "three routes")
    assert router.log().count("withheld for want of labels") == 1
    assert router.show("status")["labels-exhausted"]

    _, first = min(bystander.routes)
    feeder.withdraw(LABELLED, first, b"\x80\0\0")
    wait_until_equal(waiting, 6)
    router.configure({"labels": {"local": {"last": 199}}})
    bystander.wait(lambda: len(bystander.routes) == 9 and (LABELLED, first) not in bystander.routes,
                   "the other routes")
    assert len({route.labels[0] for route in bystander.routes.values()}) == 9
    assert waiting() == 0 and "no route waits for a label any more" in router.log()
    assert_undisturbed(router, bystander)
