"""IPFIX export, as other people's tools read it, and when collectors fail."""

import json
import shutil
import socket
import struct

from whence_lab import traffic
from whence_lab.daemon import Daemon

from capture import Capture
from harness import PATIENCE_SECONDS, edge, require, wait_for, wait_until_equal
from measurement import validated, wait_until_active
from streams import send_udp, udp_pair
from test_control import METRICS, fetch
from test_controller import crash

PORT = 4739
FLOW_ID = 5000


def collectors(node):
    return {row["name"]: row for row in node.show("export")["collector"]}


def export_to(address, *transports, **settings):
    return {"export": {**settings, "collector": [
        {"name": each, "address": address, "transport": each} for each in transports]}}


def listen(node):
    listener = node.socket(socket.AF_INET, socket.SOCK_STREAM)
    listener.settimeout(PATIENCE_SECONDS)
    listener.bind((node.address(), PORT))
    listener.listen()
    return listener


def messages(connection):
    """Of each message: the sequence number, and the ID of its first set."""
    connection.settimeout(PATIENCE_SECONDS)
    with connection.makefile("rb") as stream:
        while True:
            version, length, _, sequence, _, first_set = struct.unpack("!HHIIIH", stream.read(18))
            assert version == 10 and len(stream.read(length - 18)) == length - 18
            yield sequence, first_set


def wait_for_another_block(node):
    """And until its records have left. An idle block has fewer than ten."""
    goal = int(collectors(node)["udp"]["sent"]) + 30
    wait_for(lambda: int(collectors(node)["udp"]["sent"]) > goal, "more records")


def test_tshark_and_nfcapd_read_every_kind_of_record(make_lab, backend, tmp_path):
    require(shutil.which("nfcapd"), "nfdump is not installed")
    blocks = {"block-period": 400}
    net = make_lab({"links": [["c", "a"], ["a", "b"]], "nodes": {
        "c": {"kind": "host"}, "a": edge(1001, measurement=blocks),
        "b": edge(1002, measurement=blocks)}})
    a, b = net.a, net.b
    for node in (a, b):  # tshark takes these for a sign of traceroute
        node.sysctl({"ipv4/ip_local_reserved_ports": "33435-33464"})
    a.wait_for_source_label(b.address(), 1001)
    nfcapd = Daemon(net.c.lab_node.door, ["nfcapd", "-w", tmp_path, "-p", PORT], tmp_path / "log")
    try:
        wait_for(lambda: f":{PORT}" in net.c.run("ss", "-uln").stdout, "nfcapd")
        outlet, inlet = udp_pair(a, b)
        with Capture(net.c, "to-a") as capture, listen(net.c), outlet, inlet:
            ports = outlet.getsockname()[1], inlet.getsockname()[1]
            b.configure({**export_to(net.c.address(), "udp", "tcp"), "measurement": {
                "grant-sfl-to": [f"{a.address()}/32"], "leased-sfl": {"sample-interval": 7}}})
            a.configure({**export_to(net.c.address(), "udp", "tcp"), "measurement": {
                "flow-id": {"report-new-flows": True},
                "flow": [{"name": "six", "transport-id": FLOW_ID, "match": {"protocol": 6}},
                         {"name": "udp", "transport-id": FLOW_ID + 2,
                          "match": {"protocol": 17, "destination-port": ports[1]}}]}})
            wait_for_another_block(a)
            assert traffic.exchange(outlet, inlet, 11, 100) == 11
            assert send_udp(a, b, 3, size=200) == 3
            wait_for_another_block(a)
            a.configure({"measurement": {"synonymous-flow": [
                {"name": "m", "fec": f"{b.address()}/32", "measure": False}]}})
            label = wait_until_active(a)["label"][0]
            assert send_udp(a, b, 7, size=300) == 7
            wait_for(lambda: b.show("sfl samples")["sfl-samples"]["sample"], "a sample")
            wait_for_another_block(b)
    finally:
        nfcapd.process.terminate()
        nfcapd.finish()

    fields = ("_ws.expert.message", "ip.proto", "cflow.flowset_id", "cflow.flow_id",
              "cflow.packets", "cflow.permanent_packets", "cflow.if_name", "cflow.srcaddr",
              "cflow.mpls_label", "cflow.mpls_payload_length")
    rows = [dict(zip(fields, row)) for row in capture.tshark("cflow && !icmp", *fields)]
    assert [row for row in rows if row["_ws.expert.message"]] == []
    for protocol in ("6", "17"):
        seen = {field: [value for row in rows if row["ip.proto"] == [protocol]
                        for value in row[field]] for field in fields}
        assert set(seen["cflow.flowset_id"]) == set("2 3 256 257 258 260 261 262 263 265".split())
        assert set(seen["cflow.flow_id"]) == {str(FLOW_ID), str(FLOW_ID + 2)}
        # Out of a, into b and out of it; and the new flows.
        assert sum(map(int, seen["cflow.packets"])) >= 3 * 11 + 3
        assert "14" in seen["cflow.permanent_packets"]
        assert {"to-a", "to-b"} <= set(seen["cflow.if_name"])
        assert set(seen["cflow.srcaddr"]) == {a.address()}
        assert (seen["cflow.mpls_label"], seen["cflow.mpls_payload_length"]) == (
            [str(label)], ["328"])

    flows = json.loads(net.c.run("nfdump", "-r", *tmp_path.glob("nfcapd.2*"), "-o", "json").stdout)
    link = b.address_on("to-a")
    assert sum(flow["in_packets"] for flow in flows if flow.get("ip4_next_hop") == link) == 11
    assert sum(flow["in_packets"] for flow in flows if flow.get("dst4_addr") == b.address()
               and flow["in_bytes"] == 228 * flow["in_packets"]) == 3
    # Its sequence errors mean nothing, as it leaves options records out. tshark has found none.
    assert "Bad Packets: 0" in nfcapd.log.read_text()


def test_an_absent_or_stalled_collector_costs_only_counted_records(make_lab):
    flows = [{"name": f"f{port}", "transport-id": FLOW_ID + port,
              "match": {"protocol": 6, "destination-port": port}} for port in range(1, 201)]
    blocks = {"block-period": 100}
    net = make_lab({"links": [["c", "a"], ["a", "b"]], "nodes": {
        "c": {"kind": "host"}, "a": edge(1001, measurement={**blocks, "flow": flows}, **METRICS),
        "b": edge(1002, measurement=blocks)}})
    a = net.a
    a.sysctl({"ipv4/tcp_wmem": "4096 16384 16384"})
    net.c.sysctl({"ipv4/tcp_rmem": "4096 16384 16384", "ipv4/icmp_ratemask": 0})
    a.configure(export_to(net.c.address(), "udp", "tcp", **{"queue-limit": 500}))

    def wait_for_more_loss(name):
        before = int(collectors(a)[name]["lost"])
        wait_for(lambda: int(collectors(a)[name]["lost"]) > before + 500, f"loss over {name}")
        return collectors(a)[name]

    wait_for_more_loss("udp")
    absent = wait_for_more_loss("tcp")
    assert (absent["up"], absent["queued"], absent["sent"]) == (False, 500, "0")
    wait_for(lambda: all("refused" in row.get("problem", "") for row in collectors(a).values()))
    validated(a, a.ctl("show export --json"))
    assert 'whence_export_lost_records_total{name="tcp"}' in fetch(a)[1]

    with listen(net.c) as listener:
        with listener.accept()[0]:
            wait_for_more_loss("tcp")
            stalled = wait_for_more_loss("tcp")
            assert (stalled["up"], stalled["queued"]) == (True, 500)
            a.wait_for_source_label(net.b.address(), 1001)
            assert send_udp(a, net.b, 50) == 50
            a.configure({"export": {"queue-limit": 5000}})
            assert collectors(a)["tcp"]["sent"] == stalled["sent"]
        with listener.accept()[0] as connection:
            stream = messages(connection)
            assert next(stream) == (0, 3) and next(stream)[0] == 0
            assert next(sequence for sequence, _ in stream if sequence > 1000)

    with net.c.socket(socket.AF_INET, socket.SOCK_DGRAM) as inlet:
        inlet.settimeout(PATIENCE_SECONDS)
        inlet.bind((net.c.address(), PORT))
        templates = 0
        while templates < 2:
            datagram = inlet.recv(65535)
            assert len(datagram) <= 1232
            templates += datagram[16:18] == b"\0\3"
        wait_until_equal(lambda: collectors(a)["udp"]["up"], True)


def test_ten_thousand_flows_are_reported_over_udp_across_a_crash_of_the_collector(make_lab):
    udp = {"export": {"collector": [{"name": "lab", "address": "10.0.0.1"}]}}
    net = make_lab({"nodes": {"a": {**edge(1001, **udp), "collector": {"block-period": 1500}}}})
    collector = net.lab.collector
    collector.call("POST", "flows", [
        {"name": f"f{port}", "ingress": net.a.router_id, "match": {"source-port": port}}
        for port in range(1, 10001)])
    crash(collector)
    collector.start_routing()
    wait_until_equal(lambda: collector.get("flows?limit=1")["items"][0]["state"], "installed")
    assert net.a.show("controller")["flows"] == 10000
    wait_until_equal(lambda: collector.get("results?limit=1")["count"], 10000)
    wait_until_equal(lambda: collector.get("status")["routers"][0]["state"], "complete")
