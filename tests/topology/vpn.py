"""The lab that the VPN and VRF tests share: etc/labs/vpn.toml."""

import tomllib

from harness import SOURCE, wait_until_equal

VERSIONS = (4, 6)
IDENTIFIERS = {"red": 1100, "blue": 1200}  # plus the edge's number


def example(name):
    return tomllib.loads((SOURCE / f"etc/labs/{name}.toml").read_text())


def without_reflector():
    """The edges peer with each other, which is quicker to start."""
    lab = example("vpn")
    lab["nodes"]["rr"] = {"kind": "router"}
    for name, other in (("pe1", "10.0.0.2"), ("pe2", "10.0.0.1")):
        lab["nodes"][name]["whence"]["bgp"]["neighbor"][0]["remote-address"] = other
    return lab


def explain(node, destination, vrf):
    return node.whence.query("explain", destination, "vrf", vrf)


def wait_for_vpns(net, vrfs=tuple(IDENTIFIERS), versions=VERSIONS):
    for near, far in ((1, 2), (2, 1)):
        for vrf in vrfs:
            for version in versions:
                site = net[f"{vrf}{far}"].address(version)
                wait_until_equal(lambda: explain(net[f"pe{near}"], site, vrf).get("source-label"),
                                 IDENTIFIERS[vrf] + near)


def vrf_label(node, name):
    return next(row["label"] for row in node.show("vrf")["vrfs"]["vrf"] if row["name"] == name)
