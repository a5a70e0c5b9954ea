"""draft-chen-mpls-source-label-06, sections 6.2, 7 and 9, as scripted peers see them."""

import itertools
from collections import namedtuple
from socket import inet_aton

from bgp_peer import (EXTENDED_COMMUNITIES, SLC, Peer, as_path, attribute, lone_router, neighbor,
                      sessions)
from harness import wait_until_equal

LABELLED, PLAIN = "ipv4-labeled-unicast", "ipv4-unicast"
OWN_PREFIX = "10.99.0.0/16"
KINDS = {65000: b"", 65001: as_path((3, 65001)), 200: as_path((2, 200))}

Session = namedtuple("Session", "address asn sl_session next_hop_self")


def is_on(session):
    return session.asn != 200 if session.sl_session is None else session.sl_session


def configure(session):
    entry = neighbor(session.address, session.asn, export="all", **{"import": "all"})
    entry["route-reflector-client"] = session.asn == 65000
    entry["next-hop-self" if session.next_hop_self else "next-hop-unchanged"] = True
    return entry if session.sl_session is None else {**entry, "sl-session": session.sl_session}


def si_community(router, identifier):
    return b"\xc0\x01" + inet_aton(router) + identifier.to_bytes(2, "big")


def signals(route):
    """Whether it has SLC, and the SIs that it names. The community must agree about SLC."""
    value = route.attributes.get(EXTENDED_COMMUNITIES, (0, b""))[1]
    communities = [value[start:start + 8] for start in range(0, len(value), 8)]
    capable = SLC in route.attributes
    assert route.attributes.get(SLC) in (None, (0x80, b""))
    assert ([each for each in communities if each[1] == 2]
            == [b"\xc0\x02" + route.next_hop + b"\x80\x00"] * capable)
    return capable, {int.from_bytes(each[6:], "big") for each in communities if each[1] == 1}


def expected_signals(senders, to, egress):
    expected = {(family, OWN_PREFIX): (egress, {1000}) for family in (LABELLED, PLAIN)}  # A1, A2
    for (index, sender), signalled in itertools.product(enumerate(senders), (False, True)):
        prefix = f"10.{index}.{signalled:d}.0/24"
        relayed = (signalled and is_on(sender), {2000 + index} if is_on(sender) else set())
        expected[LABELLED, prefix] = relayed  # B1 or B2
        expected[PLAIN, prefix] = (egress, relayed[1] | {1000}) if to.next_hop_self else relayed
    return expected if is_on(to) else {key: (False, set()) for key in expected}


def test_slc_and_sis_follow_the_draft_between_every_two_kinds_of_session(make_lab):
    kinds = list(itertools.product(KINDS, (None, True, False)))
    senders = [Session(f"127.0.1.{index + 1}", *kind, False) for index, kind in enumerate(kinds)]
    receivers = [Session(f"127.0.{2 + self}.{index + 1}", *kind, self)
                 for index, kind in enumerate(kinds) for self in (False, True)]
    bgp = {"confederation": {"identifier": 100, "member-as": [65001]},
           "network": [{"prefix": OWN_PREFIX}],
           "neighbor": [configure(each) for each in senders + receivers]}
    router = lone_router(make_lab, bgp, **{"source-label": {"identifier": 1000}})
    peers = {each: Peer(router, each.address, each.asn, KINDS[each.asn])
             for each in senders + receivers}
    for (index, sender), signalled, family in itertools.product(
            enumerate(senders), (False, True), (LABELLED, PLAIN)):
        extra = attribute(0xc0, EXTENDED_COMMUNITIES, si_community(sender.address, 2000 + index))
        peers[sender].announce(family, f"10.{index}.{signalled:d}.0/24",
                               extra=extra + attribute(0x80, SLC) * signalled)

    def heard(peer):
        peer.read()
        return {key: signals(route) for key, route in peer.routes.items()}

    def check(egress, now=lambda session: session):
        present = [now(sender) for sender in senders]
        for each in receivers:
            wait_until_equal(lambda: heard(peers[each]),
                             expected_signals(present, now(each), egress))
        named = {row["identifier"]: (row["router"], row["origin"])
                 for row in router.show("sources")["source"] if row["identifier"] != 1000}
        assert named == {2000 + index: (sender.address, ["bgp"])
                         for index, sender in enumerate(present) if is_on(sender)}

    def flipped(session):
        return session._replace(sl_session=not is_on(session))

    check(egress=True)
    router.configure({"source-label": {"egress": False}})
    check(egress=False)
    router.configure({"bgp": {"neighbor": [configure(flipped(each)) for each in peers]}})
    check(egress=False, now=flipped)
    assert {(row["state"], row["established-transitions"])
            for row in sessions(router).values()} == {("established", "1")}


def test_code_points_are_the_configured_ones(make_lab):
    points = {"bgp-slc-attribute": 200, "bgp-si-community": 7, "bgp-capability-community": 8}
    router = lone_router(
        make_lab, {"network": [{"prefix": OWN_PREFIX}], "neighbor": [neighbor("127.0.0.2")]},
        **{"source-label": {"identifier": 1000}, "code-points": points})
    route = Peer(router, "127.0.0.2", 65000).wait_for_route(PLAIN, OWN_PREFIX)
    assert route.attributes[200] == (0x80, b"") and SLC not in route.attributes
    assert route.attributes[EXTENDED_COMMUNITIES][1] == bytes.fromhex(
        "c007 0a000001 03e8  c008 7f000001 8000")
