"""The labelled and VPN families with FRR, GoBGP and BIRD, on either side of a reflector."""

import json
import re

import pytest

from whence_lab.speakers import Bird

from bgp_peer import paths, sessions
from harness import wait_until_equal

LU4, LU6 = "ipv4-labeled-unicast", "ipv6-labeled-unicast"
VPN4, VPN6 = "l3vpn-ipv4-unicast", "l3vpn-ipv6-unicast"
FAMILIES = (LU4, LU6, VPN4, VPN6)


class Frr:
    """Each stock speaker takes routes, and gives them, as {(family, prefix): labels}."""

    NAMES = {LU4: "ipv4 labeled-unicast", LU6: "ipv6 labeled-unicast",
             VPN4: "ipv4 vpn", VPN6: "ipv6 vpn"}

    @classmethod
    def node(cls, address, peers, reflects):
        lines = ["router bgp 65000", f"bgp router-id {address}", "no bgp default ipv4-unicast",
                 "no bgp network import-check", "neighbor all peer-group",
                 "neighbor all remote-as 65000", f"neighbor all update-source {address}",
                 "neighbor all timers connect 1", "neighbor all password secret"]
        lines += [f"neighbor {peer} peer-group all" for peer in peers]
        for name in cls.NAMES.values():
            lines += [f"address-family {name}", "neighbor all activate",
                      *["neighbor all route-reflector-client"] * reflects, "exit-address-family"]
        return {"kind": "frr", "ldp": False, "frr": "\n".join(lines)}

    @classmethod
    def originate(cls, node, routes, present):
        commands = []
        for (family, prefix), labels in routes.items():
            vpn = f" rd 65000:1 label {labels[0]}" if family in (VPN4, VPN6) else ""
            commands += [f"address-family {cls.NAMES[family].replace('labeled-', '')}",
                         f"{'' if present else 'no '}network {prefix}{vpn}", "exit-address-family"]
        node.vtysh("configure", "router bgp 65000", *commands)

    @classmethod
    def routes(cls, node):
        tables = cls.each_output(node, [f"show bgp {name} json" for name in cls.NAMES.values()])
        keys = [(family, prefix) for family, text in zip(cls.NAMES, tables)
                for prefix in set(re.findall(r'"([\da-f.:]+/\d+)"', text))]
        details = cls.each_output(node, [f"show bgp {cls.NAMES[family]} {prefix}"
                                         for family, prefix in keys])
        return {key: [int(label) for label in re.findall(r"Remote label: (\d+)", text)[:1]]
                for key, text in zip(keys, details)}

    @staticmethod
    def each_output(node, commands):
        """One vtysh runs them all, since it is slow to start."""
        if not commands:
            return []
        text = node.run("vtysh", "--echo", *(f"--command={each}" for each in commands)).stdout
        return re.split(r"^\w+# show .*$", text, flags=re.M)[1:]


class GoBgp:
    NAMES = {LU4: "ipv4-mpls", LU6: "ipv6-mpls", VPN4: "vpnv4", VPN6: "vpnv6"}

    @staticmethod
    def node(address, peers, reflects):
        families = "".join(f'[[neighbors.afi-safis]]\nconfig.afi-safi-name = "{name}"\n'
                           for name in FAMILIES).replace("labeled", "labelled")
        neighbors = "".join(f"""
[[neighbors]]
config = {{ neighbor-address = "{peer}", peer-as = 65000, auth-password = "secret" }}
transport.config.local-address = "{address}"
route-reflector.config.route-reflector-client = {str(reflects).lower()}
{families}""" for peer in peers)
        return {"kind": "gobgp",
                "gobgp": f'[global.config]\nas = 65000\nrouter-id = "{address}"\n{neighbors}'}

    @classmethod
    def originate(cls, node, routes, present):
        for (family, prefix), labels in routes.items():
            stack = "/".join(map(str, labels))
            words = ["label", stack, "rd", "65000:1"] if family in (VPN4, VPN6) else [stack]
            node.run("gobgp", "global", "rib", "-a", cls.NAMES[family], "add" if present else "del",
                     prefix, *words, "nexthop", node.address(6 if ":" in prefix else 4))

    @classmethod
    def routes(cls, node):
        return {(family, path["nlri"]["prefix"]): path["nlri"]["labels"]
                for family, name in cls.NAMES.items()
                for path, *_ in json.loads(
                    node.run("gobgp", "global", "rib", "-a", name, "-j").stdout).values()}


class Bird2:
    NAMES = {LU4: "ipv4", LU6: "ipv6", VPN4: "vpn4", VPN6: "vpn6"}

    @classmethod
    def node(cls, address, peers, reflects):
        text = "".join(f"{name} table t{name};\n" for name in cls.NAMES.values())
        text += "protocol kernel { learn; ipv4 { table master4; import all; }; }\n"
        channels = "".join(f"{name} mpls {{ table t{name}; import all; export all; "
                           "igp table master4; extended next hop on; };\n"
                           for name in cls.NAMES.values())
        for peer in peers:
            text += (f'protocol bgp {{ local {address} as 65000; neighbor {peer} as 65000; '
                     f'password "secret"; {"rr client;" * reflects}\n{channels}}}\n')
        return {"kind": "bird", "bird": text}

    @staticmethod
    def birdc(node, command):
        return node.run("birdc", "-s", node.lab_node.suite(Bird).socket, command).stdout

    @classmethod
    def originate(cls, node, routes, present):
        file = node.lab_node.suite(Bird).config_file
        text = file.read_text().split("protocol static")[0]
        for (family, prefix), labels in routes.items() if present else ():
            name, distinguisher = cls.NAMES[family], "65000:1" * (family in (VPN4, VPN6))
            text += (f"protocol static {{ {name} {{ table t{name}; }}; "
                     f"route {distinguisher} {prefix} via {node.address_on('to-rr')[:-1]}1 "
                     f"mpls {'/'.join(map(str, labels))}; }}\n")
        file.write_text(text)
        cls.birdc(node, "configure")

    @classmethod
    def routes(cls, node):
        found = {}
        for family, name in cls.NAMES.items():
            text = cls.birdc(node, f"show route all table t{name}")
            for prefix, rest in re.findall(r"^(?:\S+ )?(\S+/\d+) (.*(?:\n\s.*)*)", text, re.M):
                stack = re.search(r"mpls_label_stack: (.*)", rest)
                found[family, prefix] = [int(each) for each in stack[1].split("/")] if stack else []
        return found


STOCK = {"frr": Frr, "gobgp": GoBgp, "bird": Bird2}


def whence(address, peers, reflects=False, bgp=None, **settings):
    neighbors = [{"remote-address": peer, "peer-as": 65000, "local-address": address,
                  "afi-safi": list(FAMILIES), "route-reflector-client": reflects,
                  "password": "secret", "connect-retry-interval": 1} for peer in peers]
    return {"ldp": False, "whence": {"forwarding": {"backend": "none"}, **settings,
                                     "bgp": {"as": 65000, "neighbor": neighbors, **(bgp or {})}}}


def learned(node):
    return {key: path for key, path in paths(node).items() if "neighbor" in path}


def assert_one_clean_session(node):
    assert {(row["state"], row["established-transitions"], row["malformed-updates"])
            for row in sessions(node).values()} == {("established", "1", "0")}


def test_whence_reflects_between_stock_speakers(make_lab):
    clients = {name: f"10.0.0.{number}" for number, name in enumerate(STOCK, 2)}
    reflector = whence("10.0.0.1", clients.values(), reflects=True)
    reflector["whence"]["bgp"]["neighbor"][0]["max-labels"] = 1  # FRR cannot use a stack
    net = make_lab({"ipv6": True, "links": [["rr", name] for name in STOCK], "nodes": {
        "rr": reflector,
        **{name: STOCK[name].node(clients[name], ["10.0.0.1"], False) for name in STOCK}}})
    own = {name: {(family, f"2001:db8:{number}0::/48" if "ipv6" in family else
                   f"172.16.{number}.0/24"): [100 * number + index]
                  for index, family in enumerate(FAMILIES)}
           for number, name in enumerate(STOCK, 1)}
    # FRR gives its own networks implicit null.
    own["frr"].update({key: [3] for key in own["frr"] if key[0] in (LU4, LU6)})
    for name in ("gobgp", "bird"):
        own[name].update({key: [*own[name][key], 77] for key in own[name] if key[0] in (LU4, LU6)})
    everyone = {key: labels for routes in own.values() for key, labels in routes.items()}

    def foreign(name):
        return {key: labels for key, labels in STOCK[name].routes(net[name]).items()
                if key not in own[name]}

    for present in (True, False):
        expected = everyone if present else {}
        for name, speaker in STOCK.items():
            speaker.originate(net[name], own[name], present)
        wait_until_equal(lambda: {key: path["labels"] for key, path in learned(net.rr).items()},
                         expected)
        for name in STOCK:
            wait_until_equal(lambda: foreign(name), {
                key: labels for key, labels in expected.items()
                if key not in own[name] and (name != "frr" or len(labels) == 1)})
    assert_one_clean_session(net.rr)


@pytest.mark.parametrize("reflector", STOCK)
def test_routes_slc_and_sis_cross_a_stock_reflector(make_lab, reflector):
    vrf = {"name": "red", "route-distinguisher": "65000:1", "export-route-target": ["65000:1"],
           "interface": ["to-site"], "source-identifier": 2001}
    networks = [{"prefix": "172.16.0.0/24"}, {"prefix": "2001:db8:10::/48"}]
    net = make_lab({"ipv6": True, "links": [["a", "rr"], ["rr", "b"], ["a", "site"]], "nodes": {
        "a": whence("10.0.0.1", ["10.0.0.2"], bgp={"network": networks}, vrf=[vrf],
                    **{"source-label": {"identifier": 1001}}),
        "rr": STOCK[reflector].node("10.0.0.2", ["10.0.0.1", "10.0.0.3"], True),
        "b": whence("10.0.0.3", ["10.0.0.2"]), "site": {"kind": "host"}}})
    label = net.a.show("vrf")["vrfs"]["vrf"][0]["label"]
    routes = {(LU4, "172.16.0.0/24"): [3], (LU6, "2001:db8:10::/48"): [2],
              (VPN4, "10.1.3.0/24"): [label], (VPN6, "2001:db8:3::/64"): [label]}

    def at_b():
        return {key: (path["labels"], path["next-hop"], path["slc"])
                for key, path in learned(net.b).items()}

    def sources():
        return {row["identifier"]: row["router"] for row in net.b.show("sources").get("source", [])}

    wait_until_equal(at_b, {key: (labels, "10.0.0.1", True) for key, labels in routes.items()})
    assert sources() == {1001: "10.0.0.1", 2001: "10.0.0.1"}
    net.a.configure({"source-label": {"egress": False}})
    wait_until_equal(at_b, {key: (labels, "10.0.0.1", False) for key, labels in routes.items()})
    net.a.configure({"vrf": [], "bgp": {"network": []}})
    wait_until_equal(at_b, {})
    assert sources() == {}
    assert_one_clean_session(net.a)
    assert_one_clean_session(net.b)
