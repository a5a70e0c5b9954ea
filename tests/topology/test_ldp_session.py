"""Sessions on real sockets: GTSM, TCP-MD5, and what does and does not end them."""

import pytest

from whence_lab.errors import LabError

import ldp_wire as wire
from harness import wait_for, wait_until_equal
from ldp_peer import SCRIPTED, Peer, neighbor, set_ttl

HOLDTIME = 3
LONGEST_KEY = "0123456789" * 8
# On these links an answer takes well under a millisecond.
SILENCE_SECONDS = 0.3


def pair(make_lab, **ldp):
    settings = {"forwarding": {"backend": "none"}, "ldp": ldp}
    return make_lab({"ipv6": True, "nodes": {"r": {"whence": settings}, "x": SCRIPTED},
                     "links": [["r", "x"]]})


def password(key):
    return [{"lsr-id": "10.0.0.2", "password": key}]


def kernel_counter(node, name):
    names, values = node.run("cat", "/proc/net/netstat").stdout.splitlines()[:2]
    return int(dict(zip(names.split(), values.split()))[name])


def test_gtsm_sessions_with_explicit_null_outlive_three_hold_times(make_lab, backend):
    """The session between a and b runs over IPv4, and that between b and c over IPv6."""
    settings = {"ldp": {"explicit-null": True, "session-ka-holdtime": HOLDTIME}}
    ipv4_only = {"ldp": {"interface": [{"name": "to-b", "address-family": ["ipv4"]}]}}
    net = make_lab({"ipv6": True, "whence": settings, "links": [["a", "b"], ["b", "c"]],
                    "nodes": {"a": {"whence": ipv4_only}, "b": {}, "c": {}}})
    wait_until_equal(lambda: [row["uptime"] > 3 * HOLDTIME for row in net.b.sessions().values()],
                     [True, True])
    assert [(row["transport-address"], row["gtsm"], row["holdtime"], row["sessions-established"])
            for row in net.b.sessions().values()] == [(net.a.address(4), True, HOLDTIME, 1),
                                                      (net.c.address(6), True, HOLDTIME, 1)]
    for destination, null in ((net.a.address(4), 0), (net.c.address(6), 2)):
        assert [path["out-labels"] for path in net.b.explain(destination)["path"]] == [[null]]


def test_a_targeted_adjacency_keeps_the_session_when_the_direct_link_is_lost(make_lab, backend):
    def targeting(address):
        return {"whence": {"ldp": {"targeted": [{"address": address}],
                                   "session-ka-holdtime": HOLDTIME}}}

    def kinds(node, other):
        return sorted(row["type"] for row in node.show("ldp discovery").get("adjacency", [])
                      if row["lsr-id"] == other.router_id)

    net = make_lab({"nodes": {"a": targeting("10.0.0.2"), "b": targeting("10.0.0.1"), "c": {}},
                    "links": [["a", "b"], ["a", "c"], ["c", "b"]]})
    ends = ((net.a, net.b), (net.b, net.a))
    for near, far in ends:
        wait_until_equal(lambda: (kinds(near, far), len(near.sessions())),
                         (["link", "targeted"], 2))
    # The routes move first, because on a busy machine that can take a hold time.
    for near, far in ends:
        near.ip(f"route replace {far.address()} via {net.c.address_on(f'to-{near.name}')}")
    net.a.ip("link set dev to-b down")
    goal = neighbor(net.a, net.b.router_id)["uptime"] + HOLDTIME + 1
    wait_for(lambda: neighbor(net.a, net.b.router_id).get("uptime", 0) > goal, "a hold time")
    for near, far in ends:
        assert kinds(near, far) == ["targeted"]
        assert near.sessions()[far.router_id]["sessions-established"] == 1


@pytest.mark.parametrize("version", [4, 6])
def test_gtsm_refuses_ttl_254_in_a_syn_and_in_a_session(make_lab, version):
    net = pair(make_lab)
    with Peer(net.x) as peer:
        peer.discover(net.r, version=version, gtsm=version == 4)
        distant = peer.connect(net.r, version, ttl=254)
        wait_for(lambda: distant.closed, "the connection to be refused")
        assert "TTL is below 255" in neighbor(net.r, peer.lsr_id)["reason"]

        session = peer.connect(net.r, version).initialize(net.r).wait_until_up()
        wait_for(net.r.sessions, "the session")
        set_ttl(session.socket, 254)
        session.send(wire.mapping("10.9.0.0/16" if version == 4 else "fd09::/16", 100))
        wait_for(lambda: kernel_counter(net.r, "TCPMinTTLDrop"), "a segment to be dropped")
        assert neighbor(net.r, peer.lsr_id)["mappings-received"] == 0

        net.r.configure({"ldp": {"peer": [{"lsr-id": peer.lsr_id, "gtsm": False}]}})
        wait_until_equal(lambda: neighbor(net.r, peer.lsr_id)["mappings-received"], 1)


def test_gtsm_is_not_enforced_on_a_peer_that_does_not_signal_it(make_lab):
    net = pair(make_lab)
    with Peer(net.x) as peer:
        peer.discover(net.r, gtsm=False)
        peer.connect(net.r, ttl=64).initialize(net.r).wait_until_up()
        assert not wait_for(net.r.sessions, "the session")[peer.lsr_id]["gtsm"]


@pytest.mark.parametrize("version", [4, 6])
def test_only_the_whole_80_byte_key_connects(make_lab, version):
    net = pair(make_lab, peer=password(LONGEST_KEY))
    with Peer(net.x) as peer:
        peer.discover(net.r, version=version)
        for key in (LONGEST_KEY[:-1], LONGEST_KEY[:-1] + "x", None):
            with pytest.raises(TimeoutError):
                peer.connect(net.r, version, key, seconds=SILENCE_SECONDS)
        assert kernel_counter(net.r, "TCPMD5Failure") >= 2
        assert kernel_counter(net.r, "TCPMD5NotFound") >= 1

        peer.connect(net.r, version, LONGEST_KEY).initialize(net.r).wait_until_up()
        assert wait_for(net.r.sessions, "the session")[peer.lsr_id]["md5"]
        with pytest.raises(LabError, match="password.*80"):
            net.r.configure({"ldp": {"peer": password(LONGEST_KEY + "x")}})
        assert net.r.sessions()[peer.lsr_id]["sessions-established"] == 1
    assert LONGEST_KEY[:20] not in net.r.log()


@pytest.mark.parametrize("key", [None, "secret"])
def test_an_unsigned_connection_before_the_hello_is_good_only_without_a_password(make_lab, key):
    net = pair(make_lab, peer=password(key) if key else [])
    with Peer(net.x) as peer:
        early = peer.connect(net.r).initialize(net.r)
        peer.discover(net.r)
        wait_for(lambda: early.up or early.closed, "the router to judge the connection")
        assert early.up == (key is None)
        if key:
            assert "without the right password" in neighbor(net.r, peer.lsr_id)["reason"]
            peer.connect(net.r, key=key).initialize(net.r).wait_until_up()


def test_a_waiting_connection_with_the_old_key_does_not_survive_a_new_password(make_lab):
    net = pair(make_lab, peer=password("old"))
    with Peer(net.x) as peer:
        first = peer.open(net.r, key="old")
        second = peer.connect(net.r, key="old").initialize(net.r)
        net.r.configure({"ldp": {"peer": password("new")}})
        wait_for(lambda: first.closed and (second.closed or second.up), "both to be judged")
        assert not second.up
        peer.connect(net.r, key="new").initialize(net.r).wait_until_up()


def test_clear_resets_the_neighbor_that_it_names_or_all(make_lab):
    net = make_lab({"whence": {"forwarding": {"backend": "none"}},
                    "nodes": {"x": SCRIPTED, "r": {}, "y": SCRIPTED},
                    "links": [["x", "r"], ["r", "y"]]})
    with Peer(net.x) as passive, Peer(net.y) as active:
        listener = passive.listen()
        passive.discover(net.r)
        cleared = passive.accept(listener).initialize(net.r).wait_until_up()
        other = active.open(net.r)
        wait_for(lambda: cleared.statuses and other.statuses, "End-of-LIB")

        net.r.ctl(f"clear ldp neighbor {passive.lsr_id}")
        again = passive.accept(listener).initialize(net.r).wait_until_up()
        wait_until_equal(lambda: [row["sessions-established"]
                                  for row in net.r.sessions().values()], [2, 1])
        with pytest.raises(LabError, match="10.9.9.9 is not an LDP neighbor"):
            net.r.ctl("clear ldp neighbor 10.9.9.9")
        assert not other.closed

        net.r.ctl("clear ldp neighbor")
        for session in (cleared, again, other):
            wait_for(lambda: session.closed, "the connection to close")
            assert session.statuses[-1] == wire.E_BIT | wire.SHUTDOWN
