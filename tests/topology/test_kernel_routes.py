"""The daemon's FECs and next hops follow the kernel, whatever changes and however fast."""

import signal

from harness import edge, wait_for, wait_until_equal
from streams import send_udp

FEC = "192.0.2.1/32"
FLOOD = 40000


def labelled_paths(node, fec):
    return sorted(path["interface"] for path in node.explain(fec).get("path", [])
                  if path.get("out-labels"))


def hear_out(listener, speaker, marker="198.51.100.1/32"):
    """A session keeps its order, so a new mapping comes after all that the speaker had to say."""
    speaker.ip(f"address add {marker} dev lo")
    wait_for(lambda: listener.show(f"ldp binding {marker}").get("binding"), f"a label for {marker}")


def test_an_lsp_follows_routes_links_and_addresses(make_lab, backend):
    net = make_lab({"nodes": {"a": edge(1001), "b": edge(1002)}, "links": [["a", "b"]] * 3})
    first, second = (net.b.address_on(name) for name in ("to-a", "to-a-2"))
    net.b.ip(f"address add {FEC} dev lo")
    delivered = 0
    for commands, interfaces in [
        ([f"route add {FEC} via {first} metric 20"], ["to-b"]),
        ([f"route add {FEC} via {second} metric 10"], ["to-b-2"]),
        ([f"route replace {FEC} metric 10 nexthop via {first} nexthop via {second}"],
         ["to-b", "to-b-2"]),
        (["link set dev to-b down"], ["to-b-2"]),
        (["link set dev to-b up"], ["to-b", "to-b-2"]),
        (["address flush dev to-b-2"], ["to-b"]),
        ([f"route add blackhole {FEC} metric 1"], []),
        ([f"nexthop add id 7 via {first} dev to-b", f"route replace {FEC} nhid 7 metric 1",
          f"route del {FEC} metric 10"], ["to-b"]),
        (["nexthop del id 7"], []),
    ]:
        net.a.ip(*commands)
        net.b.ip("link show dev to-a")  # or the kernel may take a second to notice carrier
        if commands == ["link set dev to-b up"]:
            hear_out(net.a, net.b)  # its Address Withdraw may have waited for this very link
        wait_until_equal(lambda: labelled_paths(net.a, FEC), interfaces)
        if interfaces:
            assert send_udp(net.a, net.b, 5, to="192.0.2.1") == 5, commands
            delivered += 5
    wait_until_equal(net.b.sources, {1001: delivered})


def test_changes_lost_in_a_netlink_overrun_are_found_again(make_lab):
    net = make_lab({"nodes": {"a": edge(1001), "b": edge(1002)}, "links": [["a", "b"]]})
    net.b.ip(f"address add {FEC} dev lo")
    net.a.wait_for_source_label(net.b.address(), 1001)
    routes = net.a.show("status")["routes"]
    flood = [f"blackhole 100.64.{number >> 8}.{number & 255}/32" for number in range(FLOOD // 2)]

    net.a.process.send_signal(signal.SIGSTOP)
    net.a.ip(*(f"route add {route}" for route in flood),
             *(f"route del {route}" for route in flood[10:]),
             f"route add {FEC} via {net.b.address_on('to-a')}",
             "address add 192.0.2.2/32 dev lo", "route del " + flood[0])
    net.a.process.send_signal(signal.SIGCONT)

    net.a.wait_for_source_label(FEC, 1001)
    assert "netlink overran" in net.a.log()
    assert net.a.show("status")["routes"] == routes + 10
    net.b.ip(f"route add 192.0.2.2/32 via {net.a.address_on('to-b')}")
    net.b.wait_for_source_label("192.0.2.2/32", 1002)
    assert net.a.sessions()[net.b.router_id]["sessions-established"] == 1
