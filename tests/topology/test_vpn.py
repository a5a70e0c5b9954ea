"""VPN and 6PE traffic across stock reflectors, and across two ASes."""

import subprocess

import pytest

from bgp_peer import sessions
from capture import Capture
from forwarding import SLI, in_label
from harness import SOURCE, wait_for, wait_until_equal
from streams import send_udp
from vpn import IDENTIFIERS, VERSIONS, example, explain, vrf_label, wait_for_vpns, without_reflector

GOBGP = '[global.config]\nas = 65000\nrouter-id = "10.0.0.4"\n' + "".join(f"""
[[neighbors]]
config = {{ neighbor-address = "{edge}", peer-as = 65000 }}
transport.config.passive-mode = true
route-reflector.config.route-reflector-client = true
afi-safis = [{{ config = {{ afi-safi-name = "l3vpn-ipv4-unicast" }} }},
             {{ config = {{ afi-safi-name = "l3vpn-ipv6-unicast" }} }}]
""" for edge in ("10.0.0.1", "10.0.0.2"))
MP_REACH, SLC_ATTRIBUTE = 14, 250
ROUTE_TARGET, OUR_COMMUNITIES = 0x00, 0xC0


def stacks(capture):
    return [tuple(map(int, labels)) for labels, in capture.tshark("mpls && udp", "mpls.label")]


def signals(capture):
    """Every label, BGP attribute type and extended community type that tshark finds."""
    rows = capture.tshark("mpls || bgp", "mpls.label", "bgp.update.path_attribute.type_code",
                          "bgp.ext_com.type")
    return [{int(value, 0) for cell in column for value in cell} for column in zip(*rows)]


def assert_valid(node, command, directory):
    (directory / "view.json").write_text(node.ctl(f"{command} --json"))
    lint = subprocess.run(["yanglint", SOURCE / "yang/whence.yang", directory / "view.json"],
                          text=True, capture_output=True)
    assert (command, lint.returncode, lint.stderr) == (command, 0, "")


@pytest.mark.parametrize("reflector", ["frr", "gobgp"])
def test_vrfs_with_the_same_addresses_stay_apart_and_count_under_their_own_sis(
        make_lab, backend, reflector, tmp_path):
    lab = example("vpn")
    if reflector == "gobgp":
        lab["nodes"]["rr"] = {"kind": "gobgp", "gobgp": GOBGP}
    net = make_lab(lab)
    wait_for_vpns(net)
    counts, expected = {"red": 7, "blue": 11}, []
    with Capture(net.pe1, "to-p") as core:
        for vrf, count in counts.items():
            for version in VERSIONS:
                assert send_udp(net[f"{vrf}1"], net[f"{vrf}2"], count, version) == count
            expected += 2 * count * [(in_label(net.p, net.pe2.address()), vrf_label(net.pe2, vrf),
                                      SLI, IDENTIFIERS[vrf] + 1)]
    assert stacks(core) == expected
    assert net.pe2.sources() == {1101: 14, 1201: 22}
    assert {(row["vrf"], row["identifier"], int(row["packets"]))
            for row in net.pe2.show("vrf")["vrfs"]["source"]} == {
        ("red", 1101, 14), ("blue", 1201, 22)}
    assert {row["vrf"]: int(row["packets"]) for row in net.pe1.show("forwarding")["bgp-prefix"]
            if row["fec"] == "172.16.2.0/24"} == counts
    for command in ("show vrf", "show forwarding", "explain 172.16.1.0/24 vrf red"):
        assert_valid(net.pe2, command, tmp_path)


def test_6pe_crosses_an_ipv4_core_and_no_route_resolves_over_a_broken_lsp(make_lab, backend):
    net = make_lab(without_reflector())
    wait_for_vpns(net)
    net.pe1.wait_for_source_label(net.six2.address(6), 1001)
    with Capture(net.pe1, "to-p") as core:
        assert send_udp(net.six1, net.six2, 5, 6) == 5
    assert stacks(core) == 5 * [(in_label(net.p, net.pe2.address()), 2, SLI, 1001)]
    assert net.pe2.sources() == {1001: 5}

    whole = net.pe2.config()
    net.pe2.reload({key: value for key, value in whole.items() if key != "ldp"})
    wait_for(lambda: "whence-push" not in net.pe1.run(
        "ip", "route", "show", "172.16.2.0/24", "table", "all").stdout, "the VPN routes to go", 8)
    assert "source-label" not in explain(net.pe1, "172.16.2.2", "red")
    assert sessions(net.pe1)["10.0.0.2"]["state"] == "established"
    assert "From 172.16.1.1" in net.red1.run("ping", "-c1", "-W2", "172.16.2.2", check=False).stdout
    net.pe2.reload(whole)
    wait_for_vpns(net)
    assert send_udp(net.red1, net.red2, 5) == 5


def test_source_labels_end_at_a_domain_s_border_until_sl_session_is_on(make_lab, backend):
    net = make_lab(example("domains"))
    routers = (net.pe1, net.asbr1, net.asbr2, net.pe2)
    with Capture(net.asbr1, "to-asbr2") as border:
        # So that the capture has each session from its start.
        for node in (net.pe1, net.asbr1):
            whole = node.config()
            node.reload({key: value for key, value in whole.items() if key != "bgp"})
            node.reload(whole)
        wait_for_vpns(net, ["red"], [4])
        before = net.asbr1.sources().get(1101, 0)
        assert send_udp(net.red1, net.red2, 9) == send_udp(net.red2, net.red1, 9) == 9
    labels, attributes, communities = signals(border)
    assert vrf_label(net.pe2, "red") in labels and SLI not in labels
    assert MP_REACH in attributes and SLC_ATTRIBUTE not in attributes
    assert communities == {ROUTE_TARGET}
    assert net.asbr1.sources()[1101] == before + 9
    assert 1101 not in [row["identifier"] for row in net.pe2.show("sources")["source"]]

    with Capture(net.asbr1, "to-asbr2") as border:
        for node in routers:
            config = node.config()
            config["bgp"]["neighbor"][1]["sl-session"] = True
            node.reload(config)
        wait_for(lambda: send_udp(net.red1, net.red2, 1) and net.pe2.sources().get(1101),
                 "the source label to reach pe2")
        before = net.pe2.sources()[1101]
        assert send_udp(net.red1, net.red2, 9) == 9
    assert net.pe2.sources()[1101] == before + 9
    labels, attributes, communities = signals(border)
    assert {SLI, 1101} <= labels and SLC_ATTRIBUTE in attributes and OUR_COMMUNITIES in communities
    wait_until_equal(lambda: {row["identifier"]: row.get("router")
                              for row in net.pe2.show("sources")["source"]}[1101], "10.0.0.1")
