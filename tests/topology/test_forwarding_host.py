"""How forwarding lives with the rest of the host: routes, sysctls, neighbours, links, restarts."""

import signal
import socket

import pytest

from whence_lab.errors import LabError

from capture import Capture
from forwarding import (SLI, VERSIONS, datagram, expect_drops, frame, in_label, inject, line,
                        wait_for_lsps)
from harness import PROGRAMS, edge, wait_for, wait_until_equal
from streams import send_udp, udp_pair

TABLE = 7768
CONTROL_MARK = 0x77680000


def table(node):
    return [text for version in VERSIONS
            for text in node.run("ip", f"-{version}", "route", "show", "table", TABLE,
                                 check=False).stdout.splitlines()]


def traces(node):
    """The lines of the node's links, rules and routes that whence put there."""
    rules = [node.run("ip", f"-{version}", "rule").stdout for version in VERSIONS]
    lines = "".join(rules + [node.ip("link show")]).splitlines()
    return [text.split(":", 1)[-1] for text in lines
            if str(TABLE) in text or "whence" in text] + table(node)


def rp_filter(node, interface):
    return int(node.run("cat", f"/proc/sys/net/ipv4/conf/{interface}/rp_filter").stdout)


def test_a_longer_unlabelled_route_is_not_shadowed(make_lab, backend):
    net = line(make_lab)
    for version, inner in ((4, "10.1.5.99"), (6, "2001:db8:5::99")):
        net.h1.ip(f"address add {inner} dev lo")
        net.a.ip(f"route add {inner} via {net.h1.address(version)}")
        wait_for(lambda: any(text.startswith(f"throw {inner}") for text in table(net.a)))
        assert send_udp(net.a, net.h1, 5, to=inner) == 5
        net.a.ip(f"route del {inner}")
        wait_for(lambda: not any(inner in text for text in table(net.a)))
    assert net.b.sources() == {}


def test_a_labelled_default_route_leaves_other_routes_alone(make_lab, backend):
    net = make_lab({"nodes": {"h1": {"kind": "host"}, "a": edge(1001), "b": edge(1002),
                              "h2": {"kind": "host"}},
                    "links": [["h1", "a"], ["a", "b"], ["b", "h2"]]})
    net.h2.ip("address add 198.51.100.1 dev lo")
    net.b.ip(f"route add default via {net.h2.address()}")
    net.a.ip(f"route add default via {net.b.address_on('to-a')}")
    net.a.wait_for_source_label("198.51.100.1", 1001)
    assert send_udp(net.h1, net.h2, 5, to="198.51.100.1") == 5
    assert send_udp(net.h2, net.h1, 5) == 5
    assert net.b.sources() == {1001: 5}
    net.a.ip("route del default")
    wait_for(lambda: not any(text.startswith(("throw", "default")) for text in table(net.a)))


def test_own_packets_have_the_router_s_address_and_marked_ones_are_not_steered(make_lab, backend):
    net = line(make_lab)
    for version, family in ((4, socket.AF_INET), (6, socket.AF_INET6)):
        outlet, inlet = udp_pair(net.a, net.b, version)
        with outlet, inlet, net.a.socket(family) as unbound:
            unbound.sendto(b"x", inlet.getsockname())
            assert inlet.recvfrom(1)[1][0] == net.a.address(version)
            outlet.setsockopt(socket.SOL_SOCKET, socket.SO_MARK, CONTROL_MARK)
            outlet.sendto(b"x", inlet.getsockname())
            inlet.recv(1)
    assert net.b.sources() == {1001: 2}


def test_traffic_arrives_under_each_rp_filter(make_lab, backend):
    net = line(make_lab)
    net.b.configure({"source-label": {"impose": False}})  # so that a gets plain IP, after PHP
    for mode in (0, 2, 1):
        for node in (net.a, net.b):
            node.sysctl({"ipv4/conf/all/rp_filter": mode})
        wait_until_equal(lambda: (rp_filter(net.a, "to-p"), rp_filter(net.b, "to-q")),
                         (2, 2) if mode == 1 else (0, 0))
        for sender, receiver in ((net.h1, net.h2), (net.h2, net.h1), (net.a, net.b),
                                 (net.b, net.a)):
            assert send_udp(sender, receiver, 5) == 5
    assert net.b.sources() == {1001: 30}
    assert "to-p: changed rp_filter from strict to loose" in net.a.log()
    assert rp_filter(net.a, "to-h1") == 0
    assert net.a.stop() == 0
    assert rp_filter(net.a, "to-p") == 0

    net.a.sysctl({"ipv4/ip_forward": 0})
    net.a.start()
    assert rp_filter(net.a, "to-p") == 2
    assert "sysctl -w net.ipv4.ip_forward=1" in net.a.log()


def test_packets_wait_for_a_neighbour_but_not_for_ever(make_lab, backend):
    net = line(make_lab)
    gateway = net.q.address_on("to-p")
    payload = datagram(net.h1, net.b)
    probe = frame(net.p, "to-a", [in_label(net.p, net.b.address()), SLI, 1001], payload)
    outlet, inlet = udp_pair(net.h1, net.h2)
    with outlet, inlet:
        net.q.sysctl({"ipv4/conf/to-p/arp_ignore": 8})
        net.q.ip(f"neighbour replace {net.p.address_on('to-q')} dev to-p "
                 f"lladdr {net.p.mac('to-q')}")
        net.p.ip(f"neighbour del {gateway} dev to-q")
        wait_for(lambda: "INCOMPLETE" in net.p.ip(f"neighbour show {gateway}"))
        inject(net.a, "to-p", *[probe] * 3)
        expect_drops(net.p, {"no-neighbor": 3})

        for number in range(50):
            outlet.sendto(bytes([number]), inlet.getsockname())
        net.q.sysctl({"ipv4/conf/to-p/arp_ignore": 0})
        inlet.settimeout(10)
        assert [inlet.recv(1)[0] for _ in range(50)] == list(range(50))
    assert net.b.sources() == {1001: 50}


def test_a_stale_neighbour_is_refreshed_and_a_static_one_stays_static(make_lab, backend):
    net = line(make_lab)
    static, stale = (net.p.address_on("to-a", version) for version in VERSIONS)
    net.a.ip(f"neighbour replace {static} dev to-p lladdr {net.p.mac('to-a')} nud permanent",
             f"neighbour replace {stale} dev to-p lladdr {net.p.mac('to-a')} nud stale")
    wait_for(lambda: net.a.ip(f"neighbour show {stale} nud delay nud reachable"), "a refresh")
    assert "PERMANENT" in net.a.ip(f"neighbour show {static}")
    assert send_udp(net.h1, net.h2, 5) == 5


def entries(node):
    """Its forwarding table, apart from counters and label values."""
    state = node.show("forwarding")
    return sorted((kind, row["fec"], [(path["interface"], path["next-hop"],
                                       len(path.get("out-labels", [])))
                                      for path in row.get("path", [])])
                  for kind in ("label", "prefix") for row in state.get(kind, []))


@pytest.mark.parametrize("recreate", [False, True], ids=["flap", "recreate"])
def test_the_tables_are_as_before_once_a_link_is_back(make_lab, backend, recreate):
    net = line(make_lab)
    routers = (net.a, net.p, net.q, net.b)
    for node in routers:
        for other in routers:
            for version in VERSIONS if other is not node else ():
                in_label(node, other.address(version))
    before = [(entries(node), table(node)) for node in (net.a, net.p)]

    net.a.ip("link del dev to-p" if recreate else "link set dev to-p down")
    wait_until_equal(lambda: table(net.a), [])
    if recreate:
        net.a.ip(f"link add to-p type veth peer name to-a netns {net.p.lab_node.namespace.path}")
        for node, name in ((net.p, "to-a"), (net.a, "to-p")):
            node.ip(*(f"address add {each} dev {name}" for each in node.port(name).addresses),
                    f"link set dev {name} up")
    net.a.ip("link set dev to-p up")
    for node, name in ((net.p, "to-a"), (net.a, "to-p")):
        wait_for(lambda: " state UP " in node.ip(f"link show dev {name}"))
    net.lab.install_routes()
    wait_until_equal(lambda: [(entries(node), table(node)) for node in (net.a, net.p)], before)
    wait_for_lsps(net)
    assert [send_udp(net.h1, net.h2, 5, version) for version in VERSIONS] == [5, 5]
    assert net.b.sources() == {1001: 10}


def test_a_stop_leaves_nothing_and_a_start_clears_up_after_a_kill(make_lab, backend):
    net = line(make_lab)
    net.a.ip("route add blackhole 10.1.5.99", "route add blackhole 2001:db8:5::99")
    wait_until_equal(lambda: sum(text.startswith("throw") for text in traces(net.a)), 2)

    assert net.a.stop(signal.SIGKILL) == -signal.SIGKILL
    with Capture(net.p, "to-a") as wire:
        assert [send_udp(net.h1, net.h2, 5, version) for version in VERSIONS] == [5, 5]
    assert wire.stacks() == []

    net.a.ip("route del blackhole 10.1.5.99", "route del blackhole 2001:db8:5::99")
    net.a.start()
    assert not any(text.startswith("throw") for text in traces(net.a))
    assert sum("lookup" in text for text in traces(net.a)) == 4 * len(VERSIONS)
    wait_for_lsps(net)
    net.a.ip("route add blackhole 10.1.5.99")
    wait_for(lambda: any(text.startswith("throw") for text in traces(net.a)))
    assert net.a.stop() == 0
    assert traces(net.a) == []
    assert send_udp(net.h1, net.h2, 5) == 5


def test_a_second_daemon_fails_and_harms_nothing(make_lab, backend, lab_directory):
    net = line(make_lab)
    config = lab_directory / "second.json"
    config.write_text('{"whence:router": {"router-id": "192.0.2.99"}}')
    result = net.a.run(PROGRAMS.whenced, "-f", config, "-s", lab_directory / "second", check=False)
    assert result.returncode == 1 and "another whenced is already running" in result.stderr
    assert [send_udp(net.h1, net.h2, 5, version) for version in VERSIONS] == [5, 5]
    assert net.b.sources() == {1001: 10}

    with pytest.raises(LabError, match="to none, restart whenced"):
        net.a.configure({"forwarding": {"backend": "none"}})
