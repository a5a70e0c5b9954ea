"""whencectl, the control socket and the metrics, judged by yanglint and promtool."""

import contextlib
import http.client
import json
import re
import signal
import socket
import stat
import subprocess
from concurrent.futures import ThreadPoolExecutor

import pytest

from guest import run_outside
from harness import PROGRAMS, SOURCE, edge, wait_for, wait_until_equal
from streams import send_udp
from whence_lab.topology import merge

PORT = 9646
METRICS = {"metrics": {"address": "127.0.0.1"}}
NO_BACKEND = {"forwarding": {"backend": "none"}}


def lone_router(make_lab, settings=()):
    return make_lab({"nodes": {"a": edge(1001, **merge(NO_BACKEND, dict(settings)))}}).a


def whencectl(path, *words):
    return subprocess.run([PROGRAMS.whencectl, "-s", path, *words], text=True, capture_output=True)


def connect(node):
    client = socket.socket(socket.AF_UNIX)
    client.settimeout(20)
    client.connect(str(node.whence.socket))
    return client


def http_connection(node, address="127.0.0.1", port=PORT):
    connection = http.client.HTTPConnection(address, port)
    connection.sock = node.socket(socket.AF_INET, socket.SOCK_STREAM)
    connection.sock.settimeout(20)
    connection.sock.setsockopt(socket.SOL_SOCKET, socket.SO_RCVBUF, 65536)
    try:
        connection.sock.connect((address, port))
    except OSError:
        connection.close()
        raise
    return contextlib.closing(connection)


def fetch(node, path="/metrics", method="GET", **endpoint):
    with http_connection(node, **endpoint) as connection:
        connection.request(method, path)
        response = connection.getresponse()
        return response.status, response.read().decode()


def commands_of(node):
    """A request with no words gets the list."""
    with connect(node) as client:
        client.sendall(b"\n")
        return client.makefile().read().split("try: ")[1].strip().split(", ")


def assert_views_are_valid(node, directory, destination):
    views = [command for command in commands_of(node) if command.startswith("show")]
    for view in [*views, f"explain {destination}"]:
        (directory / "view.json").write_text(node.ctl(f"{view} --json"))
        lint = subprocess.run(["yanglint", SOURCE / "yang/whence.yang", directory / "view.json"],
                              text=True, capture_output=True)
        assert (view, lint.returncode, lint.stderr) == (view, 0, "")
        assert node.ctl(view).endswith("\n")


def checked_metrics(node):
    status, text = fetch(node)
    lint = run_outside(["promtool", "check", "metrics"], text.encode())
    assert (status, lint.returncode, lint.stdout + lint.stderr) == (200, 0, b"")
    return dict(line.rsplit(" ", 1) for line in text.splitlines() if not line.startswith("#"))


def test_views_and_metrics_describe_a_live_network(make_lab, backend, tmp_path):
    net = make_lab({"ipv6": True, "links": [["a", "p"], ["p", "b"]],
                    "nodes": {"a": edge(1001, **METRICS), "p": {"whence": METRICS},
                              "b": edge(1002, **METRICS)}})
    a, p, b = net.a, net.p, net.b
    a.configure({"ldp": {"targeted": [{"address": b.address()}, {"address": "203.0.113.9"}]}})
    a.wait_for_source_label(b.address(), 1001)
    wait_for(lambda: b.show("sources 1001")["source"], "the mapping of a's SI")
    assert send_udp(a, b, 5, size=72) == 5

    for node in (a, p, b):
        assert_views_are_valid(node, tmp_path, b.address())
    binding, = p.show(f"ldp binding {b.address()}")["binding"]
    label = binding["local-label"]
    assert binding["slc"]
    assert [peer["lsr-id"] for peer in binding["peer"] if peer["in-use"]] == [b.router_id]
    assert f"{label}/11/1001" in a.ctl(f"explain {b.address()}")
    source = f'identifier="1001",router="{a.router_id}"'
    assert checked_metrics(b)[f"whence_source_bytes_total{{{source}}}"] == "500"
    transit = f'{source},in_label="{label}",fec="{b.address()}/32"'
    assert checked_metrics(p)[f"whence_source_transit_packets_total{{{transit}}}"] == "5"
    assert checked_metrics(a)[f'whence_ldp_session_up{{lsr_id="{p.router_id}"}}'] == "1"

    b.ctl("clear counters")
    assert b.sources() == {}
    p.ctl(f"clear ldp neighbor {a.router_id}")
    wait_until_equal(lambda: {peer["lsr-id"]: peer["sessions-established"]
                              for peer in p.show("ldp neighbor")["neighbor"]},
                     {a.router_id: 2, b.router_id: 1})


def test_views_say_why_ldp_is_not_up(make_lab, tmp_path):
    unreachable = {"ldp": {"transport-address": "203.0.113.9"}}
    net = make_lab({"links": [["a", "b"]],
                    "nodes": {"a": {"whence": NO_BACKEND}, "b": {"whence": NO_BACKEND}}})
    net.b.configure(unreachable)
    config = net.a.config()
    config["ldp"]["interface"].append({"name": 'odd"\\name'})
    net.a.reload(merge(config, METRICS))

    wait_for(lambda: "no route to transport address 203.0.113.9" in net.a.ctl("show ldp neighbor"))
    wait_for(lambda: "203.0.113.9 is on no interface" in net.b.ctl("show ldp neighbor"))
    assert "there is no such interface" in net.a.ctl("show ldp discovery")
    assert "Dropped Hellos" not in net.a.ctl("show ldp discovery")
    with net.b.socket(socket.AF_INET, socket.SOCK_DGRAM) as sender:
        sender.sendto(b"not a Hello", (net.a.address(), 646))
    wait_for(lambda: re.search(r"^malformed +1 ", net.a.ctl("show ldp discovery"), re.M))
    assert checked_metrics(net.a)['whence_ldp_dropped_hellos_total{reason="malformed"}'] == "1"
    assert_views_are_valid(net.a, tmp_path, "203.0.113.9")


def test_views_are_empty_without_ldp(make_lab, tmp_path):
    node = lone_router(make_lab)
    node.reload(merge({"router-id": node.router_id, **NO_BACKEND}, METRICS))
    assert_views_are_valid(node, tmp_path, node.address())
    assert node.show("ldp binding") == {"binding": []}
    assert checked_metrics(node)["whence_lsps"] == "0"
    assert "LDP is not configured" in whencectl(node.whence.socket, "clear ldp neighbor").stderr


def test_readers_that_stall_or_leave_hold_up_nobody(make_lab):
    mappings = [{"identifier": si, "router": "192.0.2.99"} for si in range(2000, 22000)]
    node = lone_router(make_lab, {"source-label": {"mapping": mappings}, **METRICS})

    with connect(node) as stalled, http_connection(node) as scraper:
        stalled.sendall(b"show sources --json\n")
        scraper.request("GET", "/metrics")
        start = stalled.recv(100)
        for _ in range(10):
            with connect(node) as leaver, http_connection(node) as other:
                leaver.sendall(b"show sources\n")
                other.request("GET", "/metrics")
                assert leaver.recv(2) and other.sock.recv(2)
        assert fetch(node)[1].count("\nwhence_source_packets_total{") == 20001

        node.configure({"source-label": {"mapping": mappings[:-1]},
                        "metrics": {"port": PORT + 1}})
        text, trailer = (start + stalled.makefile("rb").read()).split(b"\0")
    assert trailer == b"0\n"
    assert len(json.loads(text)["whence:state"]["sources"]["source"]) == 20000


def test_metrics_listen_only_where_the_configuration_says(make_lab):
    node = lone_router(make_lab)
    plain = node.config()
    with pytest.raises(ConnectionRefusedError):
        fetch(node)

    node.configure(METRICS)
    assert fetch(node, "/")[0] == 404
    assert fetch(node, method="POST")[0] in (405, 501)
    with pytest.raises(ConnectionRefusedError):
        fetch(node, address=node.address())

    node.configure({"metrics": {"address": "0.0.0.0"}})
    assert fetch(node, address=node.address())[0] == 200
    node.whence.write_config(merge(plain, {"metrics": {"address": "203.0.113.9"},
                                           "router-id": "192.0.2.99"}))
    refusal = whencectl(node.whence.socket, "reload")
    assert refusal.returncode == 1 and "cannot listen on 203.0.113.9 port 9646" in refusal.stderr
    assert checked_metrics(node)["whence_reload_refused"] == "1"
    assert node.show("status")["router-id"] == node.router_id

    node.reload(plain)
    with pytest.raises(ConnectionRefusedError):
        fetch(node)


def test_bad_requests_get_an_answer(make_lab):
    node = lone_router(make_lab)
    for words, status, message in [
            ([], 2, "usage: whencectl"),
            (["--bogus"], 2, "usage: whencectl"),
            (["show", "ldp"], 2, "try: show ldp discovery, show ldp neighbor, show ldp binding"),
            (["show", "\x1b[2J"], 2, 'unknown command "show ?[2J"'),
            (["show", "status\nreload"], 2, "newline"),
            (["show", "x" * 600], 2, "too long"),
            (["clear", "ldp", "neighbor", "0.0.0.0"], 2, "not an LSR ID"),
            (["clear", "ldp", "neighbor", "192.0.2.99"], 1, "192.0.2.99 is not an LDP neighbor")]:
        result = whencectl(node.whence.socket, *words)
        assert (result.returncode, result.stdout) == (status, "") and message in result.stderr
    for request, reason in [(b"x" * 512, b"too long"), (b"reload\0\n", b"not text"),
                            (b"reload", b"did not arrive whole")]:
        with connect(node) as client:
            client.sendall(request)
            client.shutdown(socket.SHUT_WR)
            assert re.fullmatch(b"\x002.*" + reason + b"\n", client.makefile("rb").read())
    assert node.show("status")["reloads"] == 0


def test_help_and_the_man_page_name_every_command(make_lab):
    usage = whencectl("unused", "--help").stdout
    manual = (SOURCE / "doc/whencectl.8").read_text()
    for command in commands_of(lone_router(make_lab)):
        assert f"\n  {command} " in usage and f"\n.It Cm {command}" in manual


def test_the_socket_belongs_to_one_daemon(make_lab, lab_directory):
    node = lone_router(make_lab)
    path = node.whence.socket
    precious = lab_directory / "precious"
    precious.write_text("keep")
    assert stat.filemode(path.stat().st_mode) == "srw-rw----"

    for other, reason in [(path, "a running daemon has it"), (precious, "is not a socket"),
                          (lab_directory / "none/socket", "No such file"),
                          (lab_directory / ("x" * 108), "1 to 106 bytes")]:
        second = node.run(PROGRAMS.whenced, "-f", node.whence.config_file, "-s", other, check=False)
        assert second.returncode == 1 and reason in second.stderr
    assert precious.read_text() == "keep"
    assert node.show("status")["router-id"] == node.router_id

    assert node.stop(signal.SIGKILL) == -signal.SIGKILL and path.is_socket()
    assert "is whenced running" in whencectl(path, "show", "status").stderr
    node.whence.spawn(PROGRAMS.whenced, "-f", node.whence.config_file, "-s", path)
    wait_until_equal(lambda: whencectl(path, "show", "status").returncode, 0)
    assert node.stop() == 0
    assert not list(path.parent.glob(path.name + "*"))


@pytest.mark.parametrize("reply", [b"", b"half a table", b"table\n\0", b"table\n\x000"])
def test_a_reply_that_is_cut_short_is_a_failure(lab_directory, reply):
    with socket.socket(socket.AF_UNIX) as server, ThreadPoolExecutor() as pool:
        server.settimeout(20)
        server.bind(str(lab_directory / "socket"))
        server.listen()
        client = pool.submit(whencectl, lab_directory / "socket", "show", "status")
        with server.accept()[0] as connection:
            assert connection.recv(100) == b"show status\n"
            connection.sendall(reply)
    assert client.result().returncode == 1 and "cut short" in client.result().stderr
