"""Sessions with customers' routers in VRFs, and what the views and metrics say about BGP."""

from ipaddress import ip_network

from bgp_peer import AS_PATH, EXTENDED_COMMUNITIES, Peer, as_path, attribute, neighbor, nlri
from harness import wait_until_equal
from test_control import METRICS, assert_views_are_valid, checked_metrics

PLAIN, VPN = "ipv4-unicast", "l3vpn-ipv4-unicast"
EDGE, CUSTOMER = "192.168.0.1", "192.168.0.2"
COLOURS = ("blue", "red")


def two_customers(make_lab, stock=None, **settings):
    """Both links have the same addresses, and each customer's password is its colour."""
    config = {"forwarding": {"backend": "none"}, **METRICS, "vrf": [], "bgp": {
        "as": 65000, "neighbor": [neighbor("127.0.0.2")], "vrf": []}}
    nodes = {"pe": {"ldp": False}}
    for number, name in enumerate(COLOURS, 1):
        target = [f"65000:{number}"]
        config["vrf"].append({"name": name, "route-distinguisher": target[0],
                              "interface": [f"to-{name}"],
                              "import-route-target": target, "export-route-target": target})
        config["bgp"]["vrf"].append({"name": name, "neighbor": [
            {"remote-address": CUSTOMER, "interface": f"to-{name}", "peer-as": 64510 + number,
             "password": name, "import": "all", "export": "all", **settings}]})
        nodes[name] = stock(number, name) if stock else {"kind": "router"}
    nodes["pe"]["whence"] = config
    net = make_lab({"routing": "none", "nodes": nodes,
                    "links": [{"nodes": ["pe", name], "subnets": []} for name in COLOURS]})
    for name in COLOURS:
        net.pe.ip(f"address add {EDGE}/24 dev to-{name}")
        net[name].ip(f"address add {CUSTOMER}/24 dev to-pe")
    return net


def exported(node, prefix):
    return {row["route-distinguisher"]: row["path"][0]["as-path"]
            for row in node.show(f"bgp route {prefix}").get("route", []) if row["afi-safi"] == VPN}


def test_customers_with_the_same_address_connect_and_stay_apart(make_lab, tmp_path):
    net = two_customers(make_lab, passive=True)
    blue, red = (Peer(net[name], CUSTOMER, 64510 + number, as_path((2, 64510 + number)),
                      target=EDGE, password=name) for number, name in enumerate(COLOURS, 1))
    core = Peer(net.pe, "127.0.0.2", 65000)
    for customer in (blue, red):
        customer.announce(PLAIN, "10.1.0.0/16")
    wait_until_equal(lambda: exported(net.pe, "10.1.0.0/16"),
                     {"65000:1": "64511", "65000:2": "64512"})

    core.announce(VPN, "10.2.0.0/16", extra=(
        attribute(0xc0, EXTENDED_COMMUNITIES, bytes.fromhex("0002fde800000002 0300000000000001"))
        + attribute(0xc0, 8, b"\0\1\0\2") + attribute(0x80, 10, b"\1\1\1\1")))
    assert red.wait_for_route(PLAIN, "10.2.0.0/16").attributes[AS_PATH][1] == as_path((2, 65000))
    blue.wait_for_route(PLAIN, "192.168.0.0/24")
    assert (PLAIN, "10.2.0.0/16") not in blue.routes

    assert_views_are_valid(net.pe, tmp_path, "10.2.0.0/16")
    metrics = checked_metrics(net.pe)
    labels = f'remote_address="{CUSTOMER}",vrf="red"'
    assert metrics[f"whence_bgp_session_up{{{labels}}}"] == "1"
    assert metrics[f'whence_bgp_routes_sent{{{labels},afi_safi="{PLAIN}"}}'] == "2"

    many = [str(each) for each in ip_network("10.8.0.0/16").subnets(new_prefix=26)]
    for start in (0, 512):
        blue.reach(PLAIN, b"".join(nlri(PLAIN, each) for each in many[start:start + 512]))
    core.wait_for_route(VPN, many[-1])
    assert (sorted(row["prefix"] for row in net.pe.show("bgp route vrf blue")["route"])
            == sorted([*many, "10.1.0.0/16", "192.168.0.0/24"]))

    net.pe.ctl(f"clear bgp neighbor {CUSTOMER} vrf red")
    wait_until_equal(lambda: exported(net.pe, "10.1.0.0/16"), {"65000:1": "64511"})


def test_an_edge_connects_to_each_customer_on_its_own_interface(make_lab):
    def bird(number, name):
        return {"kind": "bird", "bird": f"""
            protocol static {{ ipv4; route 10.1.0.0/16 unreachable; }}
            protocol bgp {{ local as {64510 + number}; neighbor {EDGE} as 65000; passive;
                            password "{name}"; ipv4 {{ import all; export all; }}; }}"""}

    net = two_customers(make_lab, bird, **{"connect-retry-interval": 1})
    wait_until_equal(lambda: exported(net.pe, "10.1.0.0/16"),
                     {"65000:1": "64511", "65000:2": "64512"})
