"""What the collector's ports take and refuse, with no router in the lab."""

import contextlib
import json
import re
import signal
import socket
import struct
import subprocess

import pytest

from harness import BUILD, SOURCE, cap_memory, wait_for, wait_until_equal

FLOW = {"name": "a/b <i>", "ingress": "192.0.2.1", "match": {"destination": "198.51.100.0/24"}}


def lone_collector(make_lab, **settings):
    net = make_lab({"nodes": {"nms": {"kind": "router", "collector": settings}}})
    return net, net.lab.collector


def test_a_change_takes_the_token_and_no_other_site_or_name_gets_in(make_lab):
    net, collector = lone_collector(make_lab, http={"host-name": ["nms.example"]})
    good = collector.credentials()

    def post(headers):
        return collector.request("POST", "/api/flows", json.dumps(FLOW), headers)[0]

    assert post({"Content-Type": "application/json"}) == 401
    assert post({**good, "Authorization": good["Authorization"][:-1] + "x"}) == 401
    assert post({**good, "Authorization": good["Authorization"] + "0"}) == 401
    assert post({**good, "Content-Type": "text/plain"}) == 415
    for origin in ("http://other.example", "null", "http://127.0.0.1:9648"):
        assert post({**good, "Origin": origin}) == 403
    assert collector.get("flows")["count"] == 0
    assert post({**good, "Origin": "http://127.0.0.1:9647"}) == 201
    assert collector.request("DELETE", "/api/flows/a%2Fb%20%3Ci%3E")[0] == 401

    for host, status in {"other.example:9647": 421, "127.0.0.1.other.example": 421, "[::1]:1": 200,
                         "NMS.example:9647": 200, "localhost": 200}.items():
        assert collector.request("GET", "/api/status", headers={"Host": host})[0] == status
    for path, status in {"/": 200, "/api/status": 403, "/metrics": 403}.items():
        assert collector.request("GET", path, headers={"Sec-Fetch-Site": "cross-site"})[0] == status
    with net.nms.socket(kind=socket.SOCK_STREAM) as outsider, pytest.raises(ConnectionRefusedError):
        outsider.connect((net.nms.address(), 9647))

    daemon = collector.daemons["whence-collector"]
    daemon.process.send_signal(signal.SIGHUP)
    wait_for(lambda: "restart to change it" in daemon.log.read_text(), "a word about reloading")
    assert collector.token_file.read_text().strip() not in daemon.log.read_text()


def test_a_bad_request_is_told_what_is_wrong_and_changes_nothing(make_lab):
    _, collector = lone_collector(make_lab)

    def refusal(method, path, body=None):
        text = body if body is None or isinstance(body, str) else json.dumps(body)
        status, reply = collector.request(method, path, text, collector.credentials())
        return f"{status} {json.loads(reply)['error']}"

    for body, words in [("", "400 invalid JSON"), ([], "400 send 1 to"),
                        ({**FLOW, "colour": 1}, "colour"), ({**FLOW, "name": "x" * 48}, "1 to 47"),
                        ({**FLOW, "name": "\n"}, "400"), ({**FLOW, "ingress": "::1"}, "router ID"),
                        ({**FLOW, "layers": "all"}, "transport, service, both"),
                        ([FLOW, {**FLOW, "match": {"dscp": 64}}], "400 flow 2: "),
                        ([FLOW, FLOW], "409")]:
        assert words in refusal("POST", "/api/flows", body)
    for path, words in [("results?limit=x", "400 limit is"), ("results?x=1", "400 unknown"),
                        ("results/77", "404 no router reports"), ("results/%00", "400"),
                        ("results/%ff", "404"), ("nothing", "404")]:
        assert words in refusal("GET", f"/api/{path}")
    assert refusal("DELETE", "/api/flows/none").startswith("404")
    assert collector.get("flows")["count"] == 0

    added, = collector.call("POST", "flows", {**FLOW, "layers": "both"})["items"]
    assert added["transport-id"] != added["service-id"]
    assert collector.get("flows")["items"] == [{**added, **FLOW, "state": "pending"}]
    collector.call("DELETE", "flows/a%2Fb%20%3Ci%3E")
    assert collector.get("flows")["count"] == 0


def test_idle_clients_and_large_requests_are_cut_off(make_lab):
    _, collector = lone_collector(make_lab)
    cap_memory(collector.daemons["whence-collector"].process, 16)
    for request, status in [(b"GET / HTTP/1.1\r\nX: " + b"x" * 9000 + b"\r\n\r\n", b"400"),
                            (b"POST / HTTP/1.1\r\nContent-Length: 3000000\r\n\r\n", b"413")]:
        with collector.connect() as client:
            client.sendall(request)
            assert client.recv(12).endswith(status)
    with contextlib.ExitStack() as stack:
        idle = [stack.enter_context(collector.connect()) for _ in range(64)]
        for client in idle:
            client.sendall(b"GET / HTTP/1.1\r\n")
        with collector.connect() as waiting:
            waiting.sendall(b"GET / HTTP/1.1\r\nHost: localhost\r\n\r\n")
            waiting.settimeout(0.5)
            with pytest.raises(TimeoutError):
                waiting.recv(1)
        assert collector.get("status")["routers"] == []
        assert idle[0].recv(1) == b""


def test_ipfix_from_a_stranger_or_out_of_shape_is_counted_and_dropped(make_lab):
    net, collector = lone_collector(make_lab, ipfix={"accept-from": ["127.0.0.0/8"]})
    empty_message = struct.pack("!HHIII", 10, 16, 0, 0, 1)

    def counts():
        lines = collector.request("GET", "/metrics")[1].splitlines()
        return {line.split('"')[1]: int(line.split()[1]) for line in lines
                if line.startswith("whence_collector_ipfix_discards") and line.split()[1] != "0"}

    for address, data in [(net.nms.address(), empty_message), ("127.0.0.1", b"not IPFIX" * 3)]:
        with net.nms.socket() as udp, net.nms.socket(kind=socket.SOCK_STREAM) as tcp:
            udp.sendto(empty_message, (address, 4739))
            udp.sendto(data, (address, 4739))
            tcp.settimeout(30)
            tcp.connect((address, 4739))
            with contextlib.suppress(ConnectionError):
                tcp.sendall(data)
                assert tcp.recv(1) == b""
    wait_until_equal(counts, {"forbidden": 3, "malformed": 2})


def check(folder, text):
    (folder / "collector.json").write_text(text)
    return subprocess.run([BUILD / "whence-collector", "-n", "-f", "collector.json"], cwd=folder,
                          text=True, capture_output=True)


@pytest.mark.parametrize("settings, words", [
    ({"window": 1}, ":1: window: 1 is outside 2..1000"),
    ({"http": {"tokn": "x"}}, 'unknown name "tokn"; expected one of address, port'),
    ({"http": {"token": "short secret"}}, "http/token: a token has 16 to 256 characters"),
    ({"ipfix": {"accept-from": ["10.0.0.1/8"]}}, "did you mean 10.0.0.0/8?"),
    ({"http": {"address": "224.0.0.1"}}, "is a multicast address")])
def test_a_bad_configuration_is_refused_with_its_place(tmp_path, settings, words):
    result = check(tmp_path, json.dumps({"whence-collector:collector": settings}))
    assert result.returncode == 1 and words in result.stderr and "short" not in result.stderr


def test_the_manual_names_every_setting_and_its_examples_are_accepted(tmp_path):
    tree = subprocess.run(["yanglint", "-f", "tree", SOURCE / "yang/whence-collector.yang"],
                          text=True, capture_output=True, check=True).stdout
    man_page = (SOURCE / "doc/whence-collector.8").read_text()
    names = set(re.findall(r"--rw ([\w-]+)", tree))
    assert "window" in names and names - set(re.findall(r"[\w-]+", man_page)) == set()
    (tmp_path / "controller.key").touch(0o600)
    (tmp_path / "controller.key").write_text("0123456789abcdef" * 4)
    example, = re.findall(r"```json(.*?)```", (SOURCE / "doc/collector.md").read_text(), re.S)
    assert check(tmp_path, example.replace("/etc/whence", str(tmp_path))).stderr == ""


def test_promtool_accepts_the_example_alerts():
    subprocess.run(["promtool", "check", "rules", SOURCE / "etc/alerts.yml"], check=True)
