"""LDP graceful restart (RFC 3478), helping and restarting."""

import signal

import pytest

import ldp_wire as wire
from capture import Capture
from harness import edge, wait_for, wait_until_equal
from ldp_peer import Peer, neighbor
from ldp_transit import add_routes, mappings, transit_lab
from streams import Stream

GRACEFUL = {"forwarding": {"graceful-restart": {}}}
HOST = {"kind": "host"}


def kill(node):
    assert node.stop(signal.SIGKILL) == -signal.SIGKILL


def wait_until_recovered(node):
    wait_until_equal(lambda: node.show("status")["recovering"], False)
    assert node.show("status")["start"] == "graceful"


def test_a_restarting_peer_keeps_what_it_repeats_and_loses_the_rest(make_lab):
    net = make_lab(transit_lab("none"))
    fecs = add_routes(net, 3)

    def state():
        row = neighbor(net.r, down.lsr_id)
        return row.get("restart"), row.get("mappings-stale")

    with Peer(net.up) as up, Peer(net.down) as down:
        upper, lower = up.open(net.r), down.open(net.r, restart=(60_000, 0))
        lower.send(*mappings(fecs, slc=True))
        wait_until_equal(lambda: upper.capable, set(fecs))
        labels, sent = upper.labels.copy(), neighbor(net.r, up.lsr_id)["mappings-sent"]

        lower.close()
        wait_until_equal(state, ("reconnecting", 3))
        lower = down.open(net.r, restart=(60_000, 60_000))
        lower.send(*mappings(fecs[:2], slc=True))
        wait_until_equal(state, ("recovering", 1))
        wait_until_equal(lambda: lower.labels, labels)
        assert (upper.labels, neighbor(net.r, up.lsr_id)["mappings-sent"]) == (labels, sent)

        lower.send(wire.end_of_lib())
        wait_until_equal(lambda: (state(), upper.capable), ((None, 0), set(fecs[:2])))


def test_tshark_reads_our_times_and_a_restart_gives_the_same_labels(make_lab):
    net = make_lab({**transit_lab("none"), "whence": GRACEFUL})
    fecs = add_routes(net, 50)
    with Peer(net.up) as up, Peer(net.down) as down, Capture(net.up, "to-r") as capture:
        def exchange(order):
            upper, lower = up.open(net.r), down.open(net.r)
            upper.send(wire.end_of_lib())
            lower.send(*mappings(order, slc=True), wire.end_of_lib())
            wait_until_equal(lambda: (upper.capable, upper.statuses),
                             (set(fecs), [wire.END_OF_LIB]))
            return upper.labels

        labels = exchange(fecs)
        kill(net.r)
        net.r.start()
        assert exchange(fecs[::-1]) == labels
        wait_until_recovered(net.r)
    cold, warm = ([int(field[0]) for field in row] for row in capture.tshark(
        "ldp.msg.tlv.ft_sess.flag_l == 1", "ldp.msg.tlv.ft_sess.reconn_to",
        "ldp.msg.tlv.ft_sess.recovery_time"))
    assert cold == [120_000, 0]
    assert warm[0] == 120_000 and 150_000 < warm[1] <= 180_000


@pytest.mark.parametrize("backend", ["kernel", "xdp"], indirect=True)
def test_killing_each_router_in_turn_loses_no_packet(make_lab, backend):
    net = make_lab({"whence": GRACEFUL,
                    "nodes": {"h1": HOST, "pe1": edge(1001), "p": {}, "pe2": edge(1002),
                              "h2": HOST},
                    "links": [["h1", "pe1"], ["pe1", "p"], ["p", "pe2"], ["pe2", "h2"]]})
    net.pe1.wait_for_source_label(net.h2.address(), 1001)
    net.pe2.wait_for_source_label(net.h1.address(), 1002)

    with Stream(net.h1, net.h2, flows=4) as there, Stream(net.h2, net.h1, flows=4) as back:
        for router, helper in ((net.p, net.pe1), (net.pe2, net.p)):
            there.wait_for_more(50)
            kill(router)
            wait_for(lambda: neighbor(helper, router.router_id).get("restart"), "help")
            there.wait_for_more(100)
            router.start()
            wait_until_recovered(router)
        there.wait_for_more(50)
    assert (there.received, back.received) == (there.sent, back.sent)
    wait_until_equal(net.pe2.sources, {1001: there.sent})
    wait_until_equal(net.pe1.sources, {1002: back.sent})
